import { Readable } from 'node:stream';
import { expect } from 'chai';
import { MemoryDataStore } from '../../../core/journal/memory-data-store.js';
import { collect, contentOf, largeChildren, put, read, rejectsCode } from '../../support/trees.js';
import { open, WatchedStorage } from './engine-support.js';

describe('a storage that cannot be trusted', () => {
  let storage, revisions;
  beforeEach(async () => {
    const store = await open((storage = new WatchedStorage()));
    revisions = [(await put(store, largeChildren(40))).revision];
    await store.checkpoint(Infinity);
    await store.close();
    const reopened = await open(storage);
    for (const p of [1, 2, 3]) {
      revisions.push((await reopened.update((root) => root.setProperty('p', p))).revision);
    }
  });

  async function changed(key, value?) {
    const copy = await storage.copy();
    await copy.write([{ key: Buffer.from(key), value }]);
    return copy;
  }

  async function readEverything(from) {
    const store = await open(from);
    read(store.getRoot());
    for (const { revision } of await collect(store.history())) {
      read(await store.getRootAt(revision));
    }
  }

  it('is refused by name if its format is newer, and left as it is', async () => {
    const newer = await changed('f', Buffer.from('composite-node-store 3'));
    const { message } = await rejectsCode(() => open(newer), 'UNSUPPORTED_FORMAT');
    expect(message).to.include('format 3').and.include('format 2');
    expect(newer.batches).to.have.length(2);
  });

  it("is refused if it is another program's", async () => {
    const foreign = new WatchedStorage();
    await foreign.write([{ key: Buffer.from('user:1'), value: Buffer.from('x') }]);
    await rejectsCode(() => open(foreign), 'NOT_AN_INSTANCE');
    expect(foreign.batches).to.have.length(1);
  });

  for (const [what, prefix] of Object.entries({
    record: 'r',
    'journal entry': 'j',
    snapshot: 's',
    checkpoint: 'c',
    'history record': 'm',
    'format mark': 'f',
  })) {
    it(`gives CORRUPT for a changed bit in any ${what}, or a cut one`, async () => {
      await readEverything(await storage.copy());
      const keys = await storage.keys(prefix);
      expect(keys).to.not.have.length(0);
      for (const key of keys) {
        const flipped = Buffer.from(storage.get(key));
        flipped[flipped.length >> 1] ^= 1;
        for (const value of [flipped, storage.get(key).subarray(0, -1), Buffer.alloc(0)]) {
          await rejectsCode(async () => readEverything(await changed(key, value)), 'CORRUPT');
        }
      }
    });
  }

  it('gives CORRUPT for a missing record, or a gap in the journal', async () => {
    for (const key of [...(await storage.keys('r')), ...(await storage.keys('j')).slice(0, -1)]) {
      await rejectsCode(async () => readEverything(await changed(key)), 'CORRUPT');
    }
  });

  it('gives CORRUPT for a damaged binary, before its last bytes', async () => {
    const blobs = new MemoryDataStore();
    const store = await open(new WatchedStorage(), { blobs });
    const { data } = contentOf(await put(store, { data: Buffer.from('hello') }));
    blobs.read = () => Readable.from([Buffer.from('hel'), Buffer.from('p!')]);
    const chunks: Buffer[] = [];
    await rejectsCode(async () => {
      for await (const chunk of data.stream()) chunks.push(chunk);
    }, 'CORRUPT');
    expect(chunks.join('')).to.equal('hel');
  });

  it('refuses the revision of a lost commit, though another took its place', async () => {
    const store = await open(await changed((await storage.keys('j')).at(-1)));
    expect(store.getRoot().revision).to.equal(revisions.at(-2));
    await rejectsCode(() => store.getRootAt(revisions.at(-1)), 'REVISION_NOT_FOUND');
    await store.update((root) => root.setProperty('p', 'other'));
    await rejectsCode(() => store.getRootAt(revisions.at(-1)), 'REVISION_NOT_FOUND');
    expect(contentOf(await store.getRootAt(revisions[0]))).to.deep.equal(largeChildren(40));
  });
});
