import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { exportContent } from '../../../transfer/export/export.js';
import { importContent } from '../../../transfer/import/import.js';
import { exportedLines, failureOf, propsAt, textsAt, useFolders } from '../support.js';

const line = (path, p = {}) =>
  JSON.stringify({ path, props: { p: { type: 'String', multiple: false, values: ['é'], ...p } } });

describe('jsonl', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const load = (text, options?) =>
    importContent(store, join(folder({ 'in.jsonl': text }), 'in.jsonl'), options);
  const fill = (count) =>
    store.update((root) => {
      for (let i = 0; i < count; i++) root.child(`n${i}`).setProperty('p', 'x'.repeat(1000));
    });

  it('gives the same hash after export and import of awkward trees', async () => {
    const name = fc.oneof(
      fc.constantFrom(
        '__proto__',
        'constructor',
        '0',
        '10',
        ':childOrder',
        'n[2]',
        ' ',
        '\n',
        '\u2028',
        '"\\',
        '\ufeff',
      ),
      fc
        .string({ unit: 'binary', minLength: 1, maxLength: 4 })
        .filter((n) => !/\/|^\.\.?$/.test(n)),
    );
    const values = {
      String: fc.string({ unit: 'binary' }),
      Long: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      Double: fc.oneof(fc.double(), fc.constantFrom(-0, NaN, -Infinity)),
      Boolean: fc.boolean(),
      Date: fc.constantFrom('2020-01-02T03:04:05.006-07:00', '1969-12-31T23:59:59.999Z'),
      Decimal: fc.constantFrom('1.10', '-1E+400'),
      Name: name,
      Path: fc.constant('../a'),
      Reference: fc.uuid(),
      WeakReference: fc.uuid(),
      URI: fc.constant('urn:a'),
      Binary: fc.uint8Array({ maxLength: 3 }),
    };
    const property = fc.oneof(
      ...Object.entries<fc.Arbitrary<unknown>>(values).map(([type, value]) =>
        fc.tuple(name, fc.oneof(value, fc.array(value, { maxLength: 2 })), fc.constant(type)),
      ),
    );
    const node = fc.tuple(fc.array(name, { maxLength: 3 }), fc.array(property, { maxLength: 3 }));
    await fc.assert(
      fc.asyncProperty(fc.array(node, { maxLength: 8 }), async (nodes) => {
        const [source, target] = [new MemoryNodeStore(), new MemoryNodeStore()];
        const root = await source.update((top) => {
          for (const [names, properties] of nodes) {
            const builder: typeof store = names.reduce((parent, name) => parent.child(name), top);
            for (const [name, value, type] of properties) builder.setProperty(name, value, type);
          }
        });
        const out = join(folder(), 'out.jsonl');
        await exportContent(root, { format: 'jsonl', out });
        await importContent(target, out);
        expect(target.getRoot().hash).to.equal(root.hash);
        expect((await importContent(target, out)).committed).to.equal(false);
        await Promise.all([source.close(), target.close()]);
      }),
      { seed: 2, numRuns: 60 },
    );
  });

  it('exports a subtree with absolute paths, parents first', async () => {
    await store.update((root) => root.child('a').child('b').setProperty('n', 5).child('c'));
    expect(await exportedLines(store.getRoot(), '/a/b/')).to.deep.equal([
      { path: '/a/b', props: { n: { type: 'Long', multiple: false, values: ['5'] } } },
      { path: '/a/b/c', props: {} },
    ]);
    expect((await failureOf(exportedLines(store.getRoot(), '/x'))).code).to.equal('NOT_FOUND');
  });

  it('takes a binary from FILE.blobs or the store, and refuses a damaged or missing one', async () => {
    const blob = await store.createBlob('bytes');
    await store.update((root) => root.child('a').setProperty('p', blob));
    const out = join(folder(), 'out.jsonl');
    const result = await exportContent(store.getRoot(), { format: 'jsonl', out });
    expect(result).to.deep.equal({ nodes: 2, binaries: 1 });
    const file = join(`${out}.blobs`, ...blob.id.slice(0, 6).match(/../g), blob.id);
    expect(readFileSync(file, 'utf8')).to.equal('bytes');

    const other = new MemoryNodeStore();
    rmSync(file);
    writeFileSync(file, 'bytez');
    expect((await failureOf(importContent(other, out))).message).to.match(/:2: .*damaged/);
    rmSync(`${out}.blobs`, { recursive: true });
    expect((await failureOf(importContent(other, out))).code).to.equal('BLOB_NOT_FOUND');
    expect(propsAt(other, '/a')).to.equal(undefined);
    await other.close();
    await importContent(store, out, { at: '/copy' });
    expect(await textsAt(store, '/copy/a', 'p')).to.deep.equal(['bytes']);
  });

  it('keeps the earlier file when an export fails', async () => {
    await fill(200);
    const dir = folder({ 'out.jsonl': 'earlier' });
    const out = join(dir, 'out.jsonl');
    const onProgress = () => expect.fail('stop');
    await failureOf(exportContent(store.getRoot(), { format: 'jsonl', out, onProgress }));
    expect(readFileSync(out, 'utf8')).to.equal('earlier');
    expect(readdirSync(dir)).to.deep.equal(['out.jsonl']);
    expect((await failureOf(exportContent(store.getRoot(), { out: dir }))).code).to.equal(
      'IO_ERROR',
    );
  });

  it('waits for a slow stream, and fails with a broken one', async () => {
    await fill(500);
    const queued = [];
    const out = new Writable({
      write: (chunk, _, done) =>
        setImmediate(() => (queued.push(out.writableLength - chunk.length), done())),
    });
    await exportContent(store.getRoot(), { out });
    expect(queued.length).to.be.above(2);
    expect(new Set(queued)).to.deep.equal(new Set([0]));
    const broken = new Writable({ write: (_chunk, _, done) => done(new Error('broken')) });
    expect((await failureOf(exportContent(store.getRoot(), { out: broken }))).message).to.equal(
      'broken',
    );
  });

  it('takes lines in any order, and leaves the target of an empty root alone', async () => {
    await load([line('/a/b'), line('/c'), line('/a')].join('\n'));
    await load('{"path":"/","props":{}}\n{"path":"/b","props":{}}', { at: '/a' });
    expect([propsAt(store, '/a'), propsAt(store, '/a/b')]).to.deep.equal([{ p: 'é' }, {}]);
  });

  // In UTF-16, these characters hold a line feed's two bytes at an odd offset.
  const value = '\u0a0a\u0100\u0a0aé😀'.repeat(100);
  const lines = Array.from({ length: 300 }, (_, i) => line(`/n${i}`, { values: [value] }));
  const text = `\ufeff${lines.join('\r\n\r\n')}`;
  const forms = {
    'UTF-8': Buffer.from(text),
    'UTF-16LE': Buffer.from(text, 'utf16le'),
    'UTF-16BE': Buffer.from(text, 'utf16le').swap16(),
  };
  for (const [form, bytes] of Object.entries(forms)) {
    it(`streams ${form} with a byte-order mark, CRLF and blank lines`, async () => {
      expect((await load(bytes)).added).to.equal(300);
      for (let i = 0; i < 300; i++) expect(propsAt(store, `/n${i}`).p).to.equal(value);
    });
  }

  const faults = {
    'a cut line': '{"path":"/a","pro',
    'no props': '{"path":"/a"}',
    null: 'null',
    'a relative path': line('a'),
    'a ".." step': line('/a/../b'),
    'an unknown type': line('/a', { type: 'Int' }),
    'a number for a value': line('/a', { type: 'Long', values: [5] }),
    'a bad Long': line('/a', { type: 'Long' }),
    'a bad Boolean': line('/a', { type: 'Boolean' }),
    'a bad binary id': line('/a', { type: 'Binary', values: ['../x'] }),
    'two single values': line('/a', { values: ['1', '2'] }),
    'a legacy code page': Buffer.from(line('/a'), 'latin1'),
  };
  for (const [fault, bad] of Object.entries(faults)) {
    it(`refuses ${fault}, naming the line, and changes nothing`, async () => {
      const error = await failureOf(
        load(Buffer.concat([Buffer.from(`${lines.join('\n')}\n`), Buffer.from(bad)])),
      );
      expect(error.code).to.equal('INVALID_INPUT');
      expect(error.message).to.contain('in.jsonl:301: ');
      expect(store.getRoot().getChildNodeCount()).to.equal(0);
    });
  }
});
