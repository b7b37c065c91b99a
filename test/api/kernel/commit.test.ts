import { expect } from 'chai';
import { MemoryNodeStore, MicroKernel } from '../../../index.js';
import { collect, read, rejectsCode } from '../../support/trees.js';
import { composite, useStore } from '../../support/stores.js';
import { onEveryStore } from './support.js';

onEveryStore('MicroKernel commits', (t) => {
  const content = () => read(t.store.getRoot().getChildNode('t'));
  let base;
  beforeEach(async () => (base = await t.kernel.commit('', '+"/t":{"a":{"p":1},"b":{}}')));

  it('applies the five operations in order, and records the message and the move', async () => {
    const jsop = '+"c":{"d":{"q":true}}\n-"b" ^ "a/p" : null^"a/r":["x"]>"a":"c/a"*"c":"c/c"';
    const revision = await t.kernel.commit('/t', jsop, base, 'Five');
    const c = { a: { r: ['x'] }, d: { q: true } };
    expect(content()).to.deep.equal({ c: { ...c, c } });
    expect(await t.kernel.getHeadRevision()).to.equal(revision);
    const [{ info }] = await collect(t.store.history());
    expect(info).to.deep.include({ message: 'Five', moves: [{ from: '/t/a', to: '/t/c/a' }] });
    expect(await t.kernel.commit('', ' ')).to.equal(revision);
  });

  it('saves nothing if one operation fails, and says which', async () => {
    for (const [code, jsop] of [
      ['ALREADY_EXISTS', '+"a":{}'],
      ['ALREADY_EXISTS', '+"ok/x":{}'],
      ['NOT_FOUND', '+"x/y":{}'],
      ['NOT_FOUND', '-"x"'],
      ['NOT_FOUND', '^"x/p":1'],
      ['NOT_FOUND', '>"x":"y"'],
      ['NOT_FOUND', '>"a":"x/y"'],
      ['ALREADY_EXISTS', '>"a":"b"'],
      ['INVALID_ARGUMENT', '>"a":"a/x"'],
      ['NOT_FOUND', '*"x":"y"'],
      ['NOT_FOUND', '*"a":"x/y"'],
      ['ALREADY_EXISTS', '*"a":"b"'],
      ['INVALID_ARGUMENT', '-"/"'],
      ['INVALID_ARGUMENT', '-"a/"'],
      ['INVALID_VALUE', '^"p":"dat:soon"'],
      ['BLOB_NOT_FOUND', '^"p":":blobId:00"'],
      ['INVALID_NAME', '^"a":1'],
      ['INVALID_NAME', '+"a/p":{}'],
      ['INVALID_NAME', '>"b":"a/p"'],
      ['INVALID_INPUT', '+"x":{'],
    ]) {
      const error = await rejectsCode(() => t.kernel.commit('/t', `+"ok":{"x":{}}\n${jsop}`), code);
      expect(error.message, jsop).to.match(/^JSOP, line 2, column \d+: /);
    }
    await rejectsCode(() => t.kernel.commit('', '+"t/x":{}'), 'INVALID_INPUT');
    await rejectsCode(() => t.kernel.commit('/t', '-"a"', 'unknown'), 'REVISION_NOT_FOUND');
    expect(await t.kernel.getHeadRevision()).to.equal(base);
  });

  it('merges with later commits, also one that removed the same node', async () => {
    await t.kernel.commit('/t', '-"a" ^"x":1', base);
    await t.kernel.commit('/t', '-"a" ^"y":2', base);
    expect(content()).to.deep.equal({ b: {}, x: 1n, y: 2n });
  });

  for (const [first, second] of [
    ['>"a":"b/a"', '>"b":"a/b"'],
    ['-"b" +"a/x":{}', '-"a" +"b/x":{}'],
    ['^"a/p":2', '^"a/p":3'],
  ]) {
    it(`refuses ${second} after ${first} from one base`, async () => {
      const head = await t.kernel.commit('/t', first, base);
      await rejectsCode(() => t.kernel.commit('/t', second, base), 'CONFLICT');
      expect(await t.kernel.getHeadRevision()).to.equal(head);
    });
  }

  it('applies commits without a revision one after another', async () => {
    await Promise.all([2, 3, 4].map((n) => t.kernel.commit('/t', `^"a/p":${n}`)));
    expect(content().a.p).to.equal(4n);
  });
});

describe('MicroKernel commits on a composite', () => {
  const t = useStore(composite);

  it('reads and copies from a mount, but writes to none, in a branch either', async () => {
    const kernel = new MicroKernel(t.store);
    const branch = await kernel.commit('', '+"/x":{}', await kernel.branch());
    for (const revision of [null, branch]) {
      for (const jsop of ['^"/libs/base/p":1', '-"/libs"', '+"/libs/base/x":{}']) {
        const error = await rejectsCode(() => kernel.commit('', jsop, revision), 'MOUNT_READ_ONLY');
        expect(error.mount).to.equal('libs');
      }
    }
    await kernel.commit('', '*"/libs/base":"/copy"');
    expect(await kernel.getNodes('/copy')).to.equal('{"release":1,":childNodeCount":0}');
  });
});

describe('values in JSOP', () => {
  const id = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
  for (const [json, type, value, written = json, name = 'p'] of [
    ['9223372036854775807', 'Long', 2n ** 63n - 1n],
    ['-9223372036854775808', 'Long', -(2n ** 63n)],
    ['9223372036854775808', 'Double', 2 ** 63, '9.223372036854776E18'],
    ['true', 'Boolean', true],
    ['42.0', 'Double', 42],
    ['1e10', 'Double', 1e10, '1.0E10'],
    ['"dou:NaN"', 'Double', NaN],
    ['"dou:Infinity"', 'Double', Infinity],
    ['"text"', 'String', 'text'],
    ['"str:jcr:x"', 'String', 'jcr:x'],
    ['"jcr:x"', 'String', 'jcr:x', '"str:jcr:x"'],
    ['"str::blobId:x"', 'String', ':blobId:x'],
    ['"dat:2026-01-31T09:00:00.000+01:00"', 'Date', '2026-01-31T09:00:00.000+01:00'],
    ['"nam:a"', 'Name', 'a'],
    ['"pat:/a"', 'Path', '/a'],
    ['"ref:a"', 'Reference', 'a'],
    ['"wea:a"', 'WeakReference', 'a'],
    ['"uri:a:b"', 'URI', 'a:b'],
    ['"dec:1.50"', 'Decimal', '1.50'],
    ['"lon:5"', 'Long', 5n, '5'],
    [`":blobId:${id}"`, 'Binary', id],
    ['["nam:a","nam:b"]', 'Name', ['a', 'b']],
    ['[1,2.5]', 'Double', [1, 2.5], '[1.0,2.5]'],
    ['[]', 'String', []],
    ['"[0]:WeakReference"', 'WeakReference', []],
    ['"nt:file"', 'Name', 'nt:file', '"nam:nt:file"', 'jcr:primaryType'],
    ['["mix:a"]', 'Name', ['mix:a'], '["nam:mix:a"]', 'jcr:mixinTypes'],
  ] as any[]) {
    it(`reads ${json} as a ${type}, and writes it back`, async () => {
      const store = new MemoryNodeStore();
      const kernel = new MicroKernel(store);
      await kernel.write('abc');
      await kernel.commit('/', `^"${name}":${json}`);
      const property: any = store.getRoot().getProperty(name);
      expect([property.type, property.value.id ?? property.value]).to.deep.equal([type, value]);
      expect(await kernel.getNodes('/')).to.equal(`{"${name}":${written},":childNodeCount":0}`);
    });
  }
});
