import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { collectRecords, referencedBinaries } from '../../../core/gc/collect.js';
import { KeyFilter, KeySet } from '../../../core/base/key-set.js';
import { JournalCursor } from '../../../core/engine/journal-cursor.js';
import { spill, whileHeld } from '../../../core/engine/spill.js';
import { collect, contentOf, draft, largeChildren, names, put, read } from '../../support/trees.js';
import { rejectsCode, throwsCode, tree, write } from '../../support/trees.js';
import { open, WatchedStorage } from '../engine/engine-support.js';

describe('collection of records', () => {
  let storage, store;
  const start = async (options = {}) =>
    (store = await open((storage = new WatchedStorage()), { cacheBytes: 0, ...options }));
  beforeEach(() => start());

  const gc = (options = {}, on = store) =>
    collectRecords(on.engine, { keepSince: Infinity, pinned: async () => [], ...options });
  const version = (tag, count = 5) => ({ tag, below: largeChildren(count, tag) });
  const commit = async (tag, count?) => (await put(store, version(tag, count))).revision;
  const reopened = async (count?) => open(await storage.copy(count));
  const expectAt = async (revision, tag, count?) =>
    expect(contentOf(await (await reopened()).getRootAt(revision))).to.eql(version(tag, count));
  const expectExpired = (revision) =>
    rejectsCode(() => store.getRootAt(revision), 'REVISION_EXPIRED');
  const deletesRecords = ({ batch }) => batch.some(({ key, value }) => key[0] === 114 && !value);
  const sweeps = () => storage.batches.filter(deletesRecords).length;

  /** Starts `action` during the first write of a sweep, so that it has the next turn. */
  async function midSweep(action) {
    const write = storage.write.bind(storage);
    let result;
    storage.write = (batch, sync) => {
      if (deletesRecords({ batch })) result ??= Promise.allSettled([action()]);
      return write(batch, sync);
    };
    await gc();
    expect(sweeps()).to.be.above(1);
    return (await result)[0];
  }

  it('leaves just the records of the head, as a dry run foretold', async () => {
    const old = await commit('a', 100);
    await commit('b', 100);
    const writes = storage.batches.length;
    const foretold = await gc({ dryRun: true });
    expect(storage.batches).to.have.length(writes);
    expect(await gc()).to.eql(foretold);
    expect(foretold.revisions).to.equal(2);
    await expectExpired(old);
    expect(await collect(store.history())).to.have.length(1);

    const fresh = new WatchedStorage();
    const other = await open(fresh);
    await put(other, version('b', 100));
    await other.close();
    // The other store also has its empty first root.
    expect(await storage.keys('r')).to.have.length((await fresh.keys('r')).length - 1);
    expect(contentOf((await reopened()).getRoot())).to.eql(version('b', 100));
  });

  it('keeps every revision that was the head within the window', async () => {
    const [a, b] = [await commit('a'), await commit('b')];
    const keepSince = Date.now();
    while (Date.now() <= keepSince) await new Promise(setImmediate);
    const c = await commit('c');
    await gc({ keepSince });
    await expectExpired(a);
    await expectAt(b, 'b');
    await expectAt(c, 'c');
  });

  it('keeps checkpoints and pins alone, and all that follows a cursor', async () => {
    const ids: any = {};
    for (const tag of 'abcdefg') {
      ids[tag] = await commit(tag);
      if (tag === 'a') await store.checkpoint(Infinity);
      if (tag === 'b') await store.checkpoint(Number.MIN_VALUE);
    }
    await store.engine.cursors.take('s', { start: () => ids.e, stop: async () => {} });
    const result = await gc({ pinned: async () => [ids.c, '2-0000000000000000', 'nonsense'] });
    expect(result.checkpoints).to.equal(1);
    expect(await storage.keys('c')).to.have.length(1);
    for (const tag of 'acefg') await expectAt(ids[tag], tag);
    for (const tag of 'bd') await expectExpired(ids[tag]);
    await gc();
    await expectExpired(ids.c);
  });

  for (const asked of [1, 2, 3]) {
    it(`honours a pin that first shows at reading ${asked}`, async () => {
      for (const pin of [(id) => [id], () => 'all']) {
        await start();
        const old = await commit('a');
        await commit('b');
        let readings = 0;
        await gc({ pinned: async () => (++readings >= asked ? pin(old) : []) });
        await expectAt(old, 'a');
      }
    });
  }

  it('honours a subscription and a checkpoint made while it marks', async () => {
    const [a, b] = [await commit('a'), await commit('b')];
    const creating = store.checkpoint(Infinity);
    await commit('c');
    let readings = 0;
    let lease;
    const pinned = async () => {
      if (++readings === 2) lease = await store.engine.cursors.take('s', { start: () => a });
      return [];
    };
    await gc({ pinned });
    await expectAt(a, 'a');
    lease.release();
    await store.engine.cursors.remove();
    await gc();
    expect((await store.retrieve(await creating)).revision).to.equal(b);
  });

  it('fails a held root, a builder on it and a cursor with REVISION_EXPIRED', async () => {
    const held = await store.getRootAt(await commit('a', 100));
    const cursor = new JournalCursor(store.engine);
    const below = held.getChildNode('c').getChildNode('below');
    await commit('b');
    await commit('c');
    await gc();
    throwsCode(() => contentOf(held), 'REVISION_EXPIRED');
    await rejectsCode(() => cursor.step(), 'REVISION_EXPIRED');
    const { revision } = store.getRoot();
    const copy = (root) => root.setChildNode('copy', below);
    await rejectsCode(() => store.update(copy), 'REVISION_EXPIRED');
    expect(store.getRoot().revision).to.equal(revision);
  });

  it('stores collected content again from the cache, or from memory', async () => {
    await start({ cacheBytes: 1e8 });
    const inMemory = tree(version('m'));
    await store.update((root) => root.setChildNode('c', inMemory));
    const cached = (await store.getRootAt(await commit('a', 100))).getChildNode('c');
    read(cached);
    await commit('b');
    await gc();
    await store.update(
      (root) => (root.setChildNode('m', inMemory), root.setChildNode('a', cached)),
    );
    const { a, m } = read((await reopened()).getRoot());
    expect([a, m]).to.eql([version('a', 100), version('m')]);
  });

  it('does not read a live subtree to move it', async () => {
    await commit('a', 500);
    await commit('b', 500);
    await gc();
    const { reads } = storage;
    await store.update((root) => root.getChildNode('c').moveTo(root, 'd'));
    expect(storage.reads - reads).to.be.below(10);
  });

  it('keeps the records that a commit makes again in the middle of a sweep', async () => {
    await commit('a', 2500);
    await commit('b');
    const { value } = await midSweep(() => commit('a', 2500));
    await expectAt(value, 'a', 2500);
  });

  it('refuses a subtree that is half swept', async () => {
    const held = await store.getRootAt(await commit('a', 2500));
    const builder = (await store.getRootAt(await commit('b'))).builder();
    builder.setChildNode('copy', held.getChildNode('c'));
    expect((await midSweep(() => store.merge(builder))).reason.code).to.equal('REVISION_EXPIRED');
  });

  it('doubts every old record after a sweep that failed half way', async () => {
    const held = (await store.getRootAt(await commit('a', 2500))).getChildNode('c');
    await commit('b');
    const scan = storage.scan.bind(storage);
    storage.scan = async function* (range) {
      for await (const entry of scan(range)) {
        if (sweeps() > 0) throw Object.assign(new Error('unreadable'), { code: 'IO_ERROR' });
        yield entry;
      }
    };
    await rejectsCode(gc, 'IO_ERROR');
    const copy = (root) => root.setChildNode('copy', held);
    await rejectsCode(() => store.update(copy), 'REVISION_EXPIRED');
  });

  it('keeps a spilled builder with its base and binaries, until it is merged', async () => {
    await commit('a', 100);
    const builder = store.getRoot().builder();
    const blob = await store.createBlob('bytes');
    write(builder.child('c').child('new'), largeChildren(100)).setProperty('data', blob);
    await spill(builder);
    await store.update((root) => root.child('c').child('below').child('n1').remove());
    const heard = new Set();
    await gc({ onBinary: (id) => heard.add(id) });
    expect([...heard]).to.eql([blob.id]);
    await store.merge(builder);
    expect(contentOf((await reopened()).getRoot()).new).to.deep.include(largeChildren(100));
    await put(store, {});
    expect((await gc()).keptRecords).to.equal(1);
  });

  it('keeps the binaries of an import before its first spill, and nothing once it fails', async () => {
    const blob = await store.createBlob('bytes');
    const builder = draft(store, { data: blob, ...largeChildren(50) });
    const heard: string[] = [];
    const importing = async () => {
      await gc({ onBinary: (id) => heard.push(id) });
      await spill(builder);
      throw Object.assign(new Error('bad input'), { code: 'INVALID_INPUT' });
    };
    await rejectsCode(() => whileHeld(builder, importing), 'INVALID_INPUT');
    expect(heard).to.eql([blob.id]);
    expect((await gc()).keptRecords).to.equal(1);
  });

  it('names the binaries of commits made during the run, and refuses deleted ones', async () => {
    const [old, late, lost] = await Promise.all(names(3).map((text) => store.createBlob(text)));
    const held = (await put(store, { small: { data: old } })).getChildNode('c');
    await put(store, {});
    const heard = new Set();
    const sweepBinaries = async (exclusively) => {
      await put(store, { data: late });
      await exclusively(async () => {
        for (const { id } of [old, late, lost]) {
          if (!heard.has(id)) await store.engine.blobs.delete(id);
        }
      });
    };
    await gc({ onBinary: (id) => heard.add(id), sweepBinaries });
    expect(String(await late.bytes())).to.equal('n1');
    await rejectsCode(() => store.merge(draft(store, { data: lost })), 'BLOB_NOT_FOUND');
    await rejectsCode(() => store.update((root) => root.setChildNode('x', held)), 'BLOB_NOT_FOUND');
    const referenced = new Set();
    await referencedBinaries((await reopened()).engine, (id) => referenced.add(id));
    expect([...referenced]).to.eql([late.id]);
  });

  it('leaves a whole store, which the next run finishes, after a crash at any write', async () => {
    const a = await commit('a');
    await store.checkpoint(Infinity);
    const b = await commit('b', 1200);
    await commit('c');
    const from = storage.batches.length;
    const { keptRecords } = await gc();
    for (let count = from; count <= storage.batches.length; count++) {
      const after = await reopened(count);
      expect(contentOf(after.getRoot())).to.eql(version('c'));
      expect(contentOf(await after.getRootAt(a))).to.eql(version('a'));
      const root = await after.getRootAt(b).catch((error) => error);
      if (root instanceof Error) expect(root).to.have.property('code', 'REVISION_EXPIRED');
      else expect(contentOf(root)).to.eql(version('b', 1200));
      await referencedBinaries(after.engine, () => {});
      expect((await gc({}, after)).keptRecords).to.equal(keptRecords);
    }
  });

  it('deletes nothing when a record that it must keep is missing', async () => {
    await commit('a', 100);
    const before = new Set((await storage.keys('r')).map(String));
    await commit('b', 100);
    await storage.write([{ key: (await storage.keys('r')).find((k) => !before.has(String(k))) }]);
    const from = storage.batches.length;
    await rejectsCode(gc, 'CORRUPT');
    expect(storage.batches.slice(from)).to.eql([]);
  });

  it('stops when the store closes, and refuses a read-only one', async () => {
    await commit('a');
    await commit('b');
    await rejectsCode(() => gc({ pinned: async () => (await store.close(), []) }), 'STORE_CLOSED');
    const reader = await open(storage, { readOnly: true });
    await rejectsCode(() => gc({}, reader), 'READ_ONLY');
    expect((await gc({ dryRun: true }, reader)).revisions).to.equal(2);
  });

  it('has sets that lose no key as they grow', () => {
    const keys = names(20_000).map((name) => createHash('sha256').update(name).digest('binary'));
    const [set, filter] = [new KeySet(), new KeyFilter()];
    const added = keys.slice(0, 10_000);
    for (const key of added) for (const into of [set, filter]) into.add(key);
    expect(keys.filter((key) => set.has(key))).to.eql(added);
    expect(keys.filter((key) => filter.mayHave(key))).to.eql(added);
  });
});
