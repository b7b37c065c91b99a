import { expect } from 'chai';
import fc from 'fast-check';
import { StoreError } from '../../../core/base/errors.js';
import { parseFelixConfig } from '../../../mounts/osgi/felix-syntax.js';
import { parseFeature, parseJsonConfig } from '../../../mounts/osgi/json-syntax.js';
import { parseProperties } from '../../../mounts/osgi/properties-syntax.js';

const valuesOf = ({ values }) => Object.fromEntries(values);
const RUNS = { seed: 7, numRuns: Number(process.env.FUZZ_RUNS ?? 500) };

const FELIX = String.raw`# first
text="a\=b \"c\" \u00fc\t\q" # trailing
n=I"5"
f=F"1069547520"
d=d"4609434218613702656"
  spaced\ key = b"true"
list=[ \
  "a", \
  "b",
]
empty=()
lines="x
y"
bare=nothing
__proto__="p"
`;
const CFG = String.raw`# comment \
! comment
a=1
  b : two words
c three
d=x\
    y
e\=f=\u00fc\\
list=["a", "b"]
empty
`;
const XML = `<?xml version="1.0"?>
<!DOCTYPE properties SYSTEM "properties.dtd">
<properties><comment>c</comment>
<entry key="a">1 &amp; <![CDATA[<2>]]></entry><entry key="b"/></properties>`;
const JSON_TEXT = `{ // comment
  ":configurator:policy": "force", "n:Integer": 5, "on": true, "jcr:title": "t",
  "paths:String[]": ["/a"], "ids:Collection<Long>": [1, 2], "none": null }`;

describe('OSGi syntaxes', () => {
  for (const eol of ['\n', '\r\n', '\r']) {
    it(`reads .config and .cfg with ${JSON.stringify(eol)}`, () => {
      const felix = parseFelixConfig('f', FELIX.replaceAll('\n', eol));
      expect(valuesOf(felix)).to.deep.equal({
        text: 'a=b "c" ü\tq',
        n: '5',
        f: '1.5',
        d: '1.5',
        'spaced key': 'true',
        list: ['a', 'b'],
        empty: [],
        lines: 'x\ny',
        bare: undefined,
        ['__proto__']: 'p',
      });
      expect(felix.lineOf('empty')).to.equal(11);
      const cfg = parseProperties('f', CFG.replaceAll('\n', eol));
      expect(valuesOf(cfg)).to.deep.equal({
        a: '1',
        b: 'two words',
        c: 'three',
        d: 'xy',
        'e=f': 'ü\\',
        list: '["a", "b"]',
        empty: '',
      });
      expect(cfg.lineOf('list')).to.equal(9);
    });
  }

  it('reads XML properties', () => {
    expect(valuesOf(parseProperties('f', XML))).to.deep.equal({ a: '1 & <2>', b: '' });
  });

  it('reads .cfg.json', () => {
    expect(valuesOf(parseJsonConfig('f', JSON_TEXT))).to.deep.equal({
      n: '5',
      on: 'true',
      'jcr:title': 't',
      paths: ['/a'],
      ids: ['1', '2'],
      none: undefined,
    });
  });

  it('reads a feature, with its variables', () => {
    const feature = { variables: { v: 'x' }, configurations: { 'p~a-b': { k: '${v}${w}' } } };
    const [configuration] = parseFeature('f', JSON.stringify(feature))!;
    expect(configuration).to.include({ id: 'p~a-b', pid: 'p' });
    expect(valuesOf(configuration)).to.deep.equal({ k: 'x${w}' });
    expect(parseFeature('f', '{"name": "x"}')).to.equal(undefined);
  });

  for (const [parse, text, message] of [
    [parseFelixConfig, 'a="1"\nb="hunter2', /^f:2: .*"b" has no closing quote/],
    [parseFelixConfig, 'a="hunter2\nb="2"', /^f:1: .*"a" has no closing quote/],
    [parseFelixConfig, '\nb="hunter2=="', /^f:2: .*bare "="/],
    [parseFelixConfig, 'b=I"hunter2"', /^f:1: .*no Integer/],
    [parseFelixConfig, 'b=X"300"', /^f:1: .*no Byte/],
    [parseFelixConfig, 'b=Q"hunter2"', /^f:1: .*unknown type/],
    [parseFelixConfig, 'b=“hunter2”', /^f:1: .*straight double quotes/],
    [parseFelixConfig, 'b=["hunter2"\n"x"]', /^f:2: .*a comma or ]/],
    [parseFelixConfig, 'b=["hunter2",\n', /^f:1: .*no closing ]/],
    [parseFelixConfig, '\n\nhunter2', /^f:3: Expected key="value"/],
    [parseProperties, 'a=1\nb=C:\\users\\hunter2', /^f:2: .*four hex digits/],
    [parseProperties, '\n<properties>\n<entry>hunter2</entry>', /^f:3: An entry has no key/],
    [
      parseProperties,
      '<!DOCTYPE p [<!ENTITY e "hunter2">]><properties>\n<entry key="a">&e;',
      /^f:2: undefined entity/,
    ],
    [parseJsonConfig, '{\n"a": hunter2}', /^f:2: Invalid symbol/],
    [parseJsonConfig, '{\n"a:Long": "hunter2"}', /^f:2: a:Long .*no Long/],
    [parseJsonConfig, '{"a": 1,\n"a:Long": 2}', /^f:2: .*twice/],
    [parseJsonConfig, '["hunter2"]', /^f:1: .*must be an object/],
    [parseJsonConfig, `{"a":${'['.repeat(2000)}${']'.repeat(2000)}}`, /^f:1: .*too deeply/],
    [parseFeature, '{"configurations": {\n"p": "hunter2"}}', /^f:2: .*must be an object/],
  ] as const) {
    it(`${parse.name} refuses ${JSON.stringify(text.slice(0, 40))}, without the value`, () => {
      expect(() => parse('f', text))
        .to.throw(StoreError, message)
        .with.property('message')
        .not.include('hunter2');
    });
  }

  it('reads back any key and value that is escaped', () => {
    const escape = (text: string) =>
      text.replace(/[^a-z]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
    const text = fc.string({ unit: 'binary', minLength: 1 });
    fc.assert(
      fc.property(text, text, (key, value) => {
        const [k, v] = [escape(key), escape(value)];
        expect([...parseFelixConfig('f', `${k}=["${v}"]`).values]).to.deep.equal([[key, [value]]]);
        expect([...parseProperties('f', `${k}=${v}`).values]).to.deep.equal([[key, value]]);
      }),
      RUNS,
    );
  });

  for (const [kind, parse, sample] of [
    ['.config', parseFelixConfig, FELIX],
    ['.cfg', parseProperties, CFG],
    ['XML', parseProperties, XML],
    ['.cfg.json', parseJsonConfig, JSON_TEXT],
    ['a feature', parseFeature, `{"configurations": {"p": ${JSON_TEXT}}}`],
  ] as const) {
    it(`reads damaged ${kind}, or names a line of it`, () => {
      const edit = fc.tuple(
        fc.nat(sample.length),
        fc.nat(12),
        fc.string({ unit: fc.constantFrom(...'"\\=[](),:#<>&{}uIF1 \n\0'), maxLength: 3 }),
      );
      fc.assert(
        fc.property(fc.array(edit, { minLength: 1, maxLength: 4 }), (edits) => {
          const text = edits.reduce(
            (t: string, [at, cut, put]) => t.slice(0, at) + put + t.slice(at + cut),
            sample,
          );
          try {
            parse('f', text);
          } catch (error) {
            expect(error).to.have.property('code', 'INVALID_CONFIG');
            const line = Number(/^f:(\d+): /.exec((error as Error).message)?.[1]);
            expect(line).to.be.within(1, text.split('\n').length);
          }
        }),
        RUNS,
      );
    });
  }
});
