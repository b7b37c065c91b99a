import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { CompositeNodeStore } from '../../../../composite/composite-node-store.js';
import { MemoryNodeStore } from '../../../../core/engine/memory-node-store.js';
import { exportContent } from '../../../../transfer/export/export.js';
import { ChildNames, MAX_ORDERED_CHILDREN } from '../../../../transfer/formats/json/child-names.js';
import { importContent } from '../../../../transfer/import/import.js';
import { seeded, write } from '../../../support/trees.js';
import { failureOf, propsAt, textsAt, useFolders } from '../../support.js';

const idOf = (text, algorithm = 'sha256') => createHash(algorithm).update(text).digest('hex');
const fileOf = (id) => `blobs/${id.slice(0, 2)}/${id.slice(2, 4)}/${id.slice(4, 6)}/${id}`;

describe('Oak JSON', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const oakExport = (json, files = {}) =>
    folder({ 'nodestates.json': typeof json === 'string' ? json : JSON.stringify(json), ...files });

  async function expectRoundTrip(root, out) {
    const copy = new MemoryNodeStore();
    await exportContent(root, { format: 'json', out });
    await importContent(copy, out);
    expect(copy.getRoot().hash).to.equal(root.hash);
    await copy.close();
  }

  it('reads type codes, 64-bit numbers and the order of children', async () => {
    const text = `{"jcr:primaryType": "nam:rep:root", "min": -9223372036854775808, "d": 1.0E10,
      "nan": "dou:NaN", "s": "str:jcr:x", "other": "abc:x", "none": "[0]:Long",
      "dec": ["dec:1.50"], "z": {"jcr:primaryType": "nt:folder"}, "1": {}}`;
    await importContent(store, oakExport(text), { at: '/a' });
    expect(propsAt(store, '/a')).to.deep.equal({
      'jcr:primaryType': 'rep:root',
      min: '{Long}-9223372036854775808',
      d: '{Double}1.0E10',
      nan: '{Double}NaN',
      s: 'jcr:x',
      other: 'abc:x',
      none: '{Long}[]',
      dec: '{Decimal}[1.50]',
      ':childOrder': '{Name}[z,1]',
    });
    expect(propsAt(store, '/a/z')).to.deep.equal({ 'jcr:primaryType': 'nt:folder' });
  });

  it('reads inlined, SHA-256 and SHA-1 binaries, and reports what Oak left out', async () => {
    const [newer, older] = [idOf('new'), idOf('old', 'sha1')];
    const data = [':blobId:0x68656c6c6f#5', ':blobId:0x', `:blobId:${newer}#3`, `:blobId:${older}`];
    const json = { data, absent: ':blobId:Blob{abc}', _error: 'ERROR: no segment' };
    const source = oakExport(json, { [fileOf(newer)]: 'new', [fileOf(older)]: 'old' });
    const { skipped, warnings } = await importContent(store, source);
    expect(await textsAt(store, '/', 'data')).to.deep.equal(['hello', '', 'new', 'old']);
    expect(skipped.map(({ paths }) => paths)).to.deep.equal([['/absent']]);
    expect(warnings.join()).to.include('/_error');
  });

  it('refuses a binary that is missing, damaged or outside its folder', async () => {
    const id = idOf('secret');
    const failure = async (blobId, files = {}, link?) => {
      const source = oakExport(`{\n"p": ":blobId:${blobId}"}`, files);
      if (link) {
        mkdirSync(dirname(join(source, link)), { recursive: true });
        symlinkSync(join(folder({ [fileOf(id)]: 'secret' }), link), join(source, link));
      }
      const { code, message } = await failureOf(importContent(store, source));
      expect(message).to.include('nodestates.json:2: ');
      return `${code} ${message}`;
    };
    expect(await failure(id)).to.include('BLOB_NOT_FOUND');
    expect(await failure(id, { [fileOf(id)]: 'other' })).to.include('damaged');
    expect(await failure(`${id}#7`, { [fileOf(id)]: 'secret' })).to.include('has 6 bytes');
    for (const bad of ['../secret', '......secret', 'aabbcc/../../../../../secret', '0x1', '']) {
      expect(await failure(bad, { secret: 'secret' })).to.include('is not a blob id');
    }
    for (const link of [fileOf(id), 'blobs']) {
      expect(await failure(id, {}, link)).to.include('not a regular file inside');
    }
    expect(propsAt(store, '/')).to.deep.equal({});
  });

  it('warns of an order that is too long to keep', () => {
    const [names, warnings] = [new ChildNames(), [] as string[]];
    const context: any = { warn: (message) => warnings.push(message) };
    for (let i = 0; i < MAX_ORDERED_CHILDREN; i++) names.add(i % 2 ? 'a' : 'b');
    expect(names.order('/wide', context)).to.have.length(MAX_ORDERED_CHILDREN);
    names.add('c');
    expect(names.order('/wide', context)).to.equal(undefined);
    expect(warnings.join()).to.include('/wide has more than 1,000,000 children');
  });

  it("writes Oak's layout to a folder", async () => {
    await store.update((root) => write(root, { n: 1, a: { data: Buffer.from('hi'), b: {} } }));
    const out = join(folder(), 'dump');
    await expectRoundTrip(store.getRoot(), out);
    expect(readFileSync(join(out, 'nodestates.json'), 'utf8')).to.equal(
      `{\n "n": 1,\n "a": {\n  "data": ":blobId:${idOf('hi')}#2",\n  "b": {}\n }\n}\n`,
    );
    expect(readFileSync(join(out, fileOf(idOf('hi'))), 'utf8')).to.equal('hi');
  });

  it('stops at a property and a child of one name', async () => {
    await store.update((root) => root.child('a').setProperty('x', 1).child('x'));
    const dir = folder();
    const error = await failureOf(exportContent(store.getRoot(), { out: join(dir, 'o.json') }));
    expect(error).to.include({ code: 'NOT_EXPORTABLE', path: '/a/x' });
    expect(readdirSync(dir)).to.deep.equal([]);
  });

  it('gives a composite no order that it did not have', async () => {
    const [global, release] = [new MemoryNodeStore(), new MemoryNodeStore()];
    await global.update((root) => write(root, { content: {} }));
    await release.update((root) => write(root, { apps: {} }));
    const mounts = [{ name: 'libs', paths: ['/apps'], store: release }];
    const composite = await CompositeNodeStore.open({ global, mounts });
    await expectRoundTrip(composite.getRoot(), join(folder(), 'o.json'));
    await composite.close();
  });

  it('gives the same hash back for random trees', async function () {
    this.timeout(120_000);
    const awkward = fc.constantFrom(
      ...['jcr:primaryType', 'jcr:mixinTypes', ':childOrder', '__proto__', '10', '2', 'path'],
      ...['props', 'nt:file', 'nam:x', 'str:', ':blobId:0x00', '[0]:Long', '"\\\'', '\n\0', '*\\'],
    );
    const text = fc.oneof(awkward, fc.string({ unit: 'binary', maxLength: 20 }));
    const name = fc.oneof(awkward, text).filter((it) => !/^\.{0,2}$|\//.test(it));
    const values = {
      Binary: fc.constantFrom(Buffer.alloc(0), Buffer.from([0, 255])),
      Long: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      Double: fc.double(),
      Decimal: fc.constantFrom('1.50', '-1E+400'),
      Boolean: fc.boolean(),
      Date: fc.constant('2020-01-31T09:00:00.000+05:30'),
      ...Object.fromEntries(
        ['String', 'Name', 'Path', 'Reference', 'WeakReference', 'URI'].map((type) => [type, text]),
      ),
    };
    const property = fc.oneof(
      ...Object.entries<fc.Arbitrary<unknown>>(values).map(([type, value]) =>
        fc.tuple(name, fc.oneof(value, fc.array(value, { maxLength: 3 })), fc.constant(type)),
      ),
    );
    const node = (depth) =>
      fc.record({
        ordered: fc.boolean(),
        properties: fc.array(property, { maxLength: 5 }),
        children: depth
          ? fc.array(fc.tuple(name, node(depth - 1)), { maxLength: 4 })
          : fc.constant([]),
      });
    const build = (builder, { ordered, properties, children }) => {
      for (const [key, value, type] of properties) builder.setProperty(key, value, type);
      if (ordered)
        builder.setProperty(
          ':childOrder',
          children.map(([key]) => key),
          'Name',
        );
      for (const [key, child] of children) build(builder.child(key), child);
      for (const key of builder.getChildNodeNames()) builder.removeProperty(key);
    };
    const out = join(folder(), 'o.json');
    const check = async (plan) => {
      const source = new MemoryNodeStore();
      await source.update((root) => build(root, plan));
      await expectRoundTrip(source.getRoot(), out);
      await source.close();
    };
    await check({ ordered: false, properties: [], children: [] });
    await fc.assert(fc.asyncProperty(node(2), check), seeded(25));
  });
});
