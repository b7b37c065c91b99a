import { expect } from 'chai';
import fc from 'fast-check';
import { createProperty, toStrings } from '../../../core/tree/property.js';
import { decodeFileName, decodeXmlName } from '../../../transfer/formats/vault/names.js';
import { formatVaultValue, parseVaultProperty } from '../../../transfer/formats/vault/values.js';

describe('FileVault values', () => {
  const cases: [string, string, string | string[]][] = [
    ['', 'String', ''],
    [' a, b] ', 'String', ' a, b] '],
    ['[a, b]', 'String', ['a', ' b']],
    ['[a\\,b,c]', 'String', ['a,b', 'c']],
    ['[a]b]', 'String', ['a]b']],
    ['[a,b', 'String', ['a', 'b']],
    ['[a\\]', 'String', ['a]']],
    ['[a\\\\]', 'String', ['a\\']],
    ['[]', 'String', []],
    ['[\\0]', 'String', ['']],
    ['[,]', 'String', ['', '']],
    ['\\[a]', 'String', '[a]'],
    ['\\{Long}5', 'String', '{Long}5'],
    ['{open', 'String', '{open'],
    ['\\u00e9\\ud83d\\ude00\\n\\\\u0041', 'String', 'é😀n\\u0041'],
    ['{Long}[]', 'Long', []],
    ['{Long}9223372036854775807', 'Long', '9223372036854775807'],
    ['{Decimal}1.10000000000000000000001', 'Decimal', '1.10000000000000000000001'],
    ['{Boolean}[TRUE,false},yes]', 'Boolean', ['true', 'false', 'false']],
    ['{Date}2020-01-02T03:04:05.006-07:00', 'Date', '2020-01-02T03:04:05.006-07:00'],
  ];
  for (const [text, type, value] of cases) {
    it(`reads ${JSON.stringify(text)}`, () => {
      const property = parseVaultProperty('p', text);
      expect([property.type, property.isArray]).to.deep.equal([type, Array.isArray(value)]);
      expect(toStrings(property)).to.deep.equal([value].flat());
    });
  }

  it('reads node types as names', () => {
    expect(parseVaultProperty('jcr:primaryType', 'a:b').type).to.equal('Name');
    expect(parseVaultProperty('jcr:mixinTypes', '[a:b]').type).to.equal('Name');
  });

  for (const text of ['{long}5', '{Long}x', '{Long}9223372036854775808', '\\u12', '{Binary}AA']) {
    it(`refuses ${text}`, () => {
      expect(() => parseVaultProperty('p', text))
        .to.throw()
        .with.property('code', 'INVALID_VALUE');
    });
  }

  it('reads back what it formats', () => {
    const text = fc.string({ unit: fc.constantFrom(...'[]{},\\0u a\n\0😀') });
    const name = fc.constantFrom('p', 'jcr:primaryType');
    fc.assert(
      fc.property(name, fc.oneof(text, fc.array(text, { maxLength: 3 })), (name, value) => {
        const property = createProperty(name, value, 'String');
        return parseVaultProperty(name, formatVaultValue(property)).equals(property);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});

describe('FileVault names', () => {
  it('decodes file names', () => {
    const names = {
      _cq_dialog: 'cq:dialog',
      _a_b_c: 'a:b_c',
      _foo: '_foo',
      a_b: 'a_b',
      __a_b: '_a_b',
      'a%3Ab%253a+%e9': 'a:b%3a+é',
      '100%': '100%',
      a_x0031_: 'a_x0031_',
    };
    expect(Object.keys(names).map(decodeFileName)).to.deep.equal(Object.values(names));
  });

  it('decodes XML names', () => {
    const names = ['_x0031_a', '_x005f_x0031_', '_cq_dialog', '_xd83d__xde00_'];
    expect(names.map(decodeXmlName)).to.deep.equal(['1a', '_x0031_', '_cq_dialog', '😀']);
  });
});
