import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { sequenceOf } from '../../../core/journal/keys.js';
import { changesBetween } from '../../../core/commit/changes.js';
import { spill } from '../../../core/engine/spill.js';
import {
  contentOf,
  draft,
  largeChildren,
  names,
  put,
  rejectsCode,
  tree,
} from '../../support/trees.js';
import { open, WatchedStorage } from './engine-support.js';

describe('the engine', () => {
  let storage, store;
  beforeEach(async () => (store = await open((storage = new WatchedStorage()))));

  const writtenKinds = (from) =>
    storage.batches.slice(from).flatMap(({ batch }) => batch.map(({ key }) => key.toString()[0]));

  async function readsOf(action) {
    const before = storage.reads;
    await action();
    return storage.reads - before;
  }

  describe('writing', () => {
    it('writes one journal entry for a small commit, and records for a large one', async () => {
      await put(store, { p: 1 });
      expect(writtenKinds(1)).to.deep.equal(['j']);
      await put(store, { p: 'x'.repeat(100_000) });
      expect(writtenKinds(2)).to.include.members(['r', 'j', 's']);
    });

    it('syncs unless told not to, once for the merges that waited', async () => {
      let proposed = 0;
      const counter = { processCommit: (_before, after) => (proposed++, after) };
      storage.gate = async () => {
        do await turn();
        while (proposed < 50);
      };
      await Promise.all(
        names(50).map((name) => store.merge(draft(store, { [name]: {} }), counter)),
      );
      expect(storage.batches.map(({ sync }) => sync)).to.deep.equal([true, true, true]);
      await put(await open(storage, { durability: 'process' }), {});
      expect(storage.batches.at(-1).sync).to.equal(false);
    });

    it('shows a commit to nobody until it is durable', async () => {
      let finish;
      let calls = 0;
      storage.gate = () => new Promise((resolve) => (finish = resolve));
      store.addObserver(() => calls++);
      const merging = put(store, {});
      while (!finish) await turn();
      expect([store.getRoot().hasChildNode('c'), calls]).to.deep.equal([false, 1]);
      finish();
      await merging;
      expect([store.getRoot().hasChildNode('c'), calls]).to.deep.equal([true, 2]);
    });

    it('stays readable, and accepts no more, while writes fail', async () => {
      await put(store, { p: 'saved' });
      storage.gate = () => Promise.reject(new Error('No space left'));
      const attempts = names(3).map((p) => rejectsCode(() => put(store, { p }), 'WRITE_FAILED'));
      for (const { message } of await Promise.all(attempts)) expect(message).to.include('No space');
      await rejectsCode(() => put(store, { p: 'later' }), 'WRITE_FAILED');
      storage.gate = () => undefined;
      expect(contentOf(store.getRoot())).to.deep.equal({ p: 'saved' });
      await store.close();
      expect(contentOf((await open(storage)).getRoot())).to.deep.equal({ p: 'saved' });
    });

    it('keeps every commit while many folds run beside them, and bounds the tail', async () => {
      storage.gate = turn;
      for (const round of names(100)) {
        const added = names(100).map((name) =>
          store.update((root) => root.child(round).child(name)),
        );
        await Promise.all(added);
        const [journal, snapshots] = [await storage.keys('j'), await storage.keys('s')];
        expect(journal.length - 1 - sequenceOf(snapshots.at(-1))).to.be.at.most(2000);
      }
      const counts = names(100).map((round) =>
        store.getRoot().getChildNode(round).getChildNodeCount(),
      );
      expect(counts).to.deep.equal(names(100).map(() => 100));
      expect((await open(await storage.copy())).getRoot().hash).to.equal(store.getRoot().hash);
    });

    it('opens at a whole revision after a crash between any two writes', async () => {
      const hashes = new Map();
      store.addObserver((root) => hashes.set(root.revision, root.hash));
      storage.gate = turn;
      for (const round of names(12)) {
        const edits = names(100).map((name) => (root) => root.child(name).setProperty('p', round));
        if (round === 'n0') edits.push((root) => root.setChildNode('c', tree(largeChildren(1200))));
        if (round === 'n0') edits.push((root) => root.setProperty('large', 'x'.repeat(50_000)));
        await Promise.all(edits.map((edit) => store.update(edit)));
      }
      expect(await storage.keys('s'), 'at creation, the large commit and a fold').to.have.length(3);
      for (let count = 1; count <= storage.batches.length; count++) {
        const root = (await open(await storage.copy(count))).getRoot();
        expect(root.hash).to.equal(hashes.get(root.revision));
        expect(Object.keys(contentOf(root)).length).to.be.oneOf([0, 1200]);
      }
    });

    it('writes nothing when read-only', async () => {
      await put(store, { p: 'a' });
      const reader = await open(storage, { readOnly: true });
      await rejectsCode(() => put(reader, {}), 'READ_ONLY');
      await rejectsCode(() => reader.checkpoint(1000), 'READ_ONLY');
      await rejectsCode(() => reader.createBlob('x'), 'READ_ONLY');
      await reader.close();
      expect(storage.batches).to.have.length(2);
    });

    it('refuses bad options', async () => {
      for (const options of [{ durability: 'fast' }, { cacheBytes: -1 }, { cacheBytes: '1' }]) {
        await rejectsCode(() => open(storage, options), 'INVALID_ARGUMENT');
      }
    });
  });

  describe('reading 2,000 children', () => {
    beforeEach(async () => {
      await put(store, largeChildren(2000));
      store = await open(storage);
    });
    const child = (name) => store.getRoot().getChildNode('c').getChildNode(name);

    it('reads a few records for a look-up, an offset or a diff', async () => {
      const before = store.getRoot();
      const last = () => [...before.getChildNode('c').getChildNodeEntries(1999)];
      expect(await readsOf(() => child('n1234').getString('text'))).to.be.within(1, 6);
      expect(await readsOf(last)).to.be.within(1, 6);
      const after = await store.update((root) => root.child('c').child('n55x'));
      const diff = () => expect([...changesBetween(before, after)]).to.have.length(1);
      expect(await readsOf(diff)).to.be.below(10);
    });

    it('reads nothing for what was prefetched', async () => {
      expect(await readsOf(() => store.prefetch(['/c/n77']))).to.be.above(0);
      expect(await readsOf(() => child('n77').getString('text'))).to.equal(0);
    });

    it('evicts records to keep to its cache budget', async () => {
      const lookUpAll = () => names(2000).forEach((name) => child(name).getString('text'));
      lookUpAll();
      expect(await readsOf(lookUpAll)).to.equal(0);
      store = await open(storage, { cacheBytes: 100_000 });
      lookUpAll();
      expect(await readsOf(lookUpAll)).to.be.above(1800);
    });
  });

  describe('spill', () => {
    it('saves records that no revision shows until the merge', async () => {
      const builder = draft(store, largeChildren(1000));
      await spill(builder);
      expect((await storage.keys('r')).length).to.be.above(500);
      expect((await open(await storage.copy())).getRoot().hasChildNode('c')).to.equal(false);
      await put(store, { theirs: {} });
      const expected = { ...largeChildren(1000), theirs: {} };
      expect(contentOf(await store.merge(builder))).to.deep.equal(expected);
    });

    it('does not fill the cache with the records that it replaces', async function () {
      this.timeout(60_000);
      const builder = draft(store, {});
      for (const name of names(16)) {
        builder
          .child('c')
          .setProperty('text', name.padEnd(1 << 20))
          .child(name);
        await spill(builder);
        expect(builder.child('c').getString('text')).to.have.length(1 << 20);
      }
      expect(store.engine.records.cache.bytes).to.be.within(1, 12 << 20);
    });

    it('does not let conflict markers into the store', async () => {
      const builder = draft(store, { p: 'ours' }).setProperty('p', 'ours');
      await put(store, { p: 'theirs' });
      await store.update((root) => root.setProperty('p', 'theirs'));
      store.rebase(builder);
      await spill(builder);
      const { paths } = await rejectsCode(() => store.merge(builder), 'CONFLICT');
      expect(paths).to.have.members(['/p', '/c/p']);
    });
  });

  it('saves one large tree in two stores at once', async () => {
    const state = tree(largeChildren(2000));
    const storages = [storage, new WatchedStorage()];
    const stores = [store, await open(storages[1])];
    // Ends the test if the two keep undoing each other's progress.
    for (const each of storages) each.gate = () => expect(each.batches.length).to.be.below(50);
    await Promise.all(stores.map((each) => each.update((root) => root.setChildNode('c', state))));
    for (const each of storages) {
      expect(contentOf((await open(each)).getRoot())).to.deep.equal(largeChildren(2000));
    }
  });

  it('stores, merges and compares a tree of the greatest depth', async () => {
    const deepest = (root) => names(512).reduce((node, name) => node.child(name), root);
    await store.update(deepest);
    const [before, ours] = [store.getRoot(), store.getRoot().builder()];
    deepest(ours).setProperty('ours', 1);
    await store.update((root) => deepest(root).setProperty('theirs', 1));
    const { hash } = await store.merge(ours);
    const after = (await open(await storage.copy())).getRoot();
    expect(after.hash).to.equal(hash);
    expect([...changesBetween(before, after)]).to.have.length(2);
  });
});
