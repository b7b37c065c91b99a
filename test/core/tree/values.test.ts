import { expect } from 'chai';
import fc from 'fast-check';
import { PROPERTY_TYPES } from '../../../core/contracts/property-state.js';
import { createProperty, toStrings } from '../../../core/tree/property.js';
import { collect, emptyBuilder, rejectsCode, seeded, throwsCode } from '../../support/trees.js';

const property = (value, type?): any => createProperty('p', value, type);
const EPOCH = '1970-01-01T00:00:00.000Z';

describe('property values', () => {
  it('infers a type from an ordinary value', () => {
    for (const [input, type, value] of [
      ['a', 'String', 'a'],
      [5, 'Long', 5n],
      [2n ** 63n - 1n, 'Long', 2n ** 63n - 1n],
      [1.5, 'Double', 1.5],
      [2 ** 53, 'Double', 2 ** 53],
      [NaN, 'Double', NaN],
      [false, 'Boolean', false],
      [new Date(0), 'Date', EPOCH],
      [[], 'String', []],
      [[1, 2n], 'Long', [1n, 2n]],
      [[1, 2.5], 'Double', [1, 2.5]],
    ]) {
      expect(property(input)).to.deep.include({ type, value, isArray: Array.isArray(value) });
    }
  });

  const conversions: any[][] = [
    [1, 'Double', 'String', '1.0'],
    [1e10, 'Double', 'String', '1.0E10'],
    [0.001, 'Double', 'String', '0.001'],
    [-0.00012, 'Double', 'String', '-1.2E-4'],
    [-0, 'Double', 'String', '-0.0'],
    [7, 'Long', 'Name', '7'],
    ['not a/uri', 'String', 'URI', 'not a/uri'],
    ['+12', 'String', 'Long', 12n],
    ['1e3', 'String', 'Double', 1000],
    ['1.50', 'Decimal', 'String', '1.50'],
    [-1.9, 'Double', 'Long', -1n],
    ['-12.99', 'Decimal', 'Long', -12n],
    ['0.0012e4', 'Decimal', 'Long', 12n],
    ['9007199254740993.5', 'Decimal', 'Long', 9007199254740993n],
    ['1e-999999999', 'Decimal', 'Long', 0n],
    [0, 'Long', 'Date', EPOCH],
    ['1970-01-01T01:00:00.250+01:00', 'Date', 'Long', 250n],
    ['1970-01-01T01:00:00.250+01:00', 'Date', 'String', '1970-01-01T01:00:00.250+01:00'],
    ['0001-01-01T00:00:00.000Z', 'Date', 'Double', -62135596800000],
    ['TRUE', 'String', 'Boolean', true],
    [1, 'Long', 'Boolean', false],
    [true, 'Boolean', 'String', 'true'],
    ['é', 'Binary', 'String', 'é'],
  ];
  for (const [input, from, to, expected] of conversions) {
    it(`converts the ${from} ${input} to the ${to} ${expected}`, () => {
      expect(property(input, from).getValue(to)).to.equal(expected);
    });
  }

  it('refuses what does not convert, naming the property', () => {
    for (const [input, type] of [
      ['1.5', 'Long'],
      ['', 'Long'],
      [' 1', 'Long'],
      ['9223372036854775808', 'Long'],
      [2n ** 63n, 'Long'],
      [NaN, 'Long'],
      [1e19, 'Long'],
      ['', 'Double'],
      ['0x10', 'Double'],
      ['1,5', 'Decimal'],
      [Infinity, 'Decimal'],
      ['2026-01-31', 'Date'],
      ['2026-02-30T00:00:00.000Z', 'Date'],
      ['2026-01-01T00:61:00.000Z', 'Date'],
      [2n ** 62n, 'Date'],
      [new Date(NaN)],
      [null],
      [undefined],
      [{}],
      [[['nested']]],
      [['a', 1]],
    ]) {
      expect(throwsCode(() => property(input, type), 'INVALID_VALUE').message).to.include('"p"');
    }
    throwsCode(() => property('1e999999999', 'Decimal').getValue('Long'), 'INVALID_VALUE');
    throwsCode(() => property('a', 'string'), 'INVALID_VALUE');
  });

  it('reads an array by index or whole, and a single value as one element', () => {
    const array = property(['1', '2']);
    expect(array.getValue('Long', 1)).to.equal(2n);
    expect(array.getValues('Double')).to.deep.equal([1, 2]);
    expect(property(1).getValues('String')).to.deep.equal(['1']);
    throwsCode(() => array.getValue('String'), 'INVALID_VALUE');
    throwsCode(() => array.getValue('String', 2), 'INVALID_VALUE');
  });

  it('tells types apart, in empty arrays too', () => {
    const all = PROPERTY_TYPES.map((type) => property([], type));
    expect(all.map(({ type }) => type)).to.deep.equal([...PROPERTY_TYPES]);
    for (const a of all) expect(all.filter((b) => a.equals(b))).to.deep.equal([a]);
  });

  it('is equal only with the same name, shape and ordered values', () => {
    expect(property(['a', 'b']).equals(property(['a', 'b']))).to.equal(true);
    expect(property(NaN).equals(property(NaN))).to.equal(true);
    expect(property('x', 'Binary').equals(property(Buffer.from('x')))).to.equal(true);
    expect(property(['a', 'b']).equals(property(['b', 'a']))).to.equal(false);
    expect(property(['a']).equals(property('a'))).to.equal(false);
    expect(property('a').equals(createProperty('q', 'a'))).to.equal(false);
    expect(property(0, 'Double').equals(property(-0, 'Double'))).to.equal(false);
  });

  it('is not changed through the array or bytes that it was made from', async () => {
    const [list, bytes] = [['a'], Buffer.from('abc')];
    const [array, binary] = [property(list), property(bytes)];
    list.push('b');
    bytes.fill(0);
    (await binary.value.bytes()).fill(0);
    expect([array.value, Object.isFrozen(array.value)]).to.deep.equal([['a'], true]);
    expect(String(await binary.value.bytes())).to.equal('abc');
  });

  it('streams a range of a binary', async () => {
    const blob = property('hello', 'Binary').value;
    expect((await collect(blob.stream({ start: 1, end: 99 }))).join('')).to.equal('ello');
    await rejectsCode(() => collect(blob.stream({ start: 3, end: 1 })), 'INVALID_ARGUMENT');
  });

  it('writes every number and date as text that converts back', () => {
    const values = fc.oneof(
      fc.double().map((value) => property(value, 'Double')),
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((value) => property(value)),
      fc.date({ noInvalidDate: true }).map((value) => property(value)),
    );
    const roundTrips = (p) => property(toStrings(p)[0], p.type).equals(p);
    fc.assert(fc.property(values, roundTrips), seeded(500));
  });

  it('never converts in the typed shortcuts', () => {
    const node = emptyBuilder().setProperty('s', 'true').setProperty('n', ['a'], 'Name');
    expect([node.getString('s'), node.getNames('n')]).to.deep.equal(['true', ['a']]);
    expect([node.getBoolean('s'), node.getLong('s')]).to.deep.equal([false, 0n]);
    expect([node.getName('s'), node.getName('n')]).to.deep.equal([undefined, undefined]);
    expect([node.getStrings('s'), node.getStrings('n')]).to.deep.equal([[], []]);
  });
});
