import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { ensureNode } from '../../api/edits.js';
import { changesBetween } from '../../core/commit/changes.js';
import { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { Engine } from '../../core/engine/engine.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { MemoryStorage } from '../../core/journal/memory-storage.js';
import { isWithin, nodeAt } from '../../core/paths/path.js';
import { CompositeNodeStore, LevelNodeStore, MemoryNodeStore, observe } from '../../index.js';

const describeChange = ({ type, path, name }) => [type, path, name].filter(Boolean).join(' ');

/** Collects the changes of each change set, as text. */
function listen(store, options?) {
  const heard: string[][] = [];
  observe(store, options).subscribe(({ changes }) => heard.push([...changes].map(describeChange)));
  return heard;
}

const set = (store, path, value, info?) =>
  store.update((root) => ensureNode(root, path).setProperty('p', value), info);
const remove = (store, path) => store.update((root) => nodeAt(root, path).remove());

const kinds = {
  memory: async () => new MemoryNodeStore(),
  LevelDB: (dir) => LevelNodeStore.open(dir, { durability: 'process' }),
  async composite() {
    const release = new MemoryNodeStore();
    await set(release, '/content/mounted', 1);
    const mounts = [{ name: 'code', paths: ['/content/mounted'], store: release }];
    return CompositeNodeStore.open({ global: new MemoryNodeStore(), mounts });
  },
};

for (const [kind, open] of Object.entries(kinds)) {
  describe(`observe on a ${kind} store`, () => {
    let dir, store;
    beforeEach(async () => {
      store = await open((dir = mkdtempSync(join(tmpdir(), 'cns-observe-'))));
      await set(store, '/content', 0);
    });
    afterEach(async () => {
      await store.close();
      rmSync(dir, { recursive: true });
    });

    it('gives the revision, the info, both roots and the values of a commit', async () => {
      const start = store.getRoot();
      const next = firstValueFrom(observe(store, { paths: ['/content'] }));
      const root = await set(store, '/content', 1, { userId: 'editor', info: { ticket: 7 } });
      const { revision, info, before, after, changes } = await next;

      expect(revision).to.equal(root.revision);
      expect(info).to.deep.include({ userId: 'editor', info: { ticket: 7 }, external: false });
      expect([before.revision, after.revision]).to.deep.equal([start.revision, revision]);
      expect([before.hash, after.hash]).to.deep.equal([start.hash, root.hash]);
      const values = [...changes].map((change) => [change.before.value, change.after.value]);
      expect(values).to.deep.equal([[0n, 1n]]);
    });

    it('starts at subscription, and stops at unsubscription', async () => {
      const stream = observe(store);
      await set(store, '/a', 1);
      const heard = [];
      const subscription = stream.subscribe(({ revision }) => heard.push(revision));
      const { revision } = await set(store, '/a', 2);
      subscription.unsubscribe();
      await set(store, '/a', 3);
      expect(heard).to.deep.equal([revision]);
    });

    it('passes over other paths, including those that only start alike', async () => {
      const heard = listen(store, { paths: ['/content/a'] });
      for (const path of ['/conf', '/content', '/content/ab', '/content/a/b']) {
        await set(store, path, 1);
      }
      expect(heard).to.deep.equal([
        ['nodeAdded /content/a', 'nodeAdded /content/a/b', 'propertyAdded /content/a/b p'],
      ]);
    });

    it('reports a change once, however the paths overlap', async () => {
      const heard = listen(store, { paths: ['/content/a', '/content/', '/content'] });
      await set(store, '/content/a', 1);
      expect(heard).to.deep.equal([['nodeAdded /content/a', 'propertyAdded /content/a p']]);
    });

    it("reports an ancestor's removal or move at the observed path", async () => {
      await set(store, '/a/b/c', 1);
      const heard = listen(store, { paths: ['/a/b/c', '/z/b/c', '/a/never'] });
      await store.update((root) => root.getChildNode('a').moveTo(root, 'z'));
      await remove(store, '/z');
      expect(heard).to.deep.equal([
        ['nodeRemoved /a/b/c', 'nodeAdded /z/b/c', 'propertyAdded /z/b/c p'],
        ['nodeRemoved /z/b/c'],
      ]);
    });

    it('hears nothing of an empty or a refused commit', async () => {
      const heard = listen(store);
      await set(store, '/content', 0);
      const builder = store.getRoot().builder();
      builder.child('refused');
      const outcome = await store
        .merge(builder, () => Promise.reject(new Error('No')))
        .catch(String);
      expect([outcome, heard]).to.deep.equal(['Error: No', []]);
    });

    it('emits concurrent commits one by one, in order, and completes at close', async () => {
      const sets = lastValueFrom(observe(store).pipe(toArray()));
      const start = store.getRoot();
      const commits = Promise.all(Array.from({ length: 30 }, (_, i) => set(store, `/n${i}`, i)));
      await store.close();
      const revisions = (await commits).map(({ revision }) => revision);

      const heard = await sets;
      expect(heard.map(({ revision }) => revision)).to.deep.equal(revisions);
      const befores = heard.map(({ before }) => before.revision);
      expect(befores).to.deep.equal([start.revision, ...revisions.slice(0, -1)]);
    });

    it('gives the same changes when they are read again, after later commits', async () => {
      const next = firstValueFrom(observe(store));
      await set(store, '/content', 1);
      await set(store, '/content/later', 2);
      const { changes } = await next;
      const expected = ['propertyChanged /content p'];
      expect([...changes, ...changes].map(describeChange)).to.deep.equal([
        ...expected,
        ...expected,
      ]);
    });

    it('lets a subscriber commit, and subscribe, from its callback', async () => {
      let inner, reaction;
      observe(store, { paths: ['/a'] }).subscribe(() => {
        inner = listen(store);
        reaction = set(store, '/b', 1);
      });
      await set(store, '/a', 1);
      await reaction;
      expect(inner).to.deep.equal([['nodeAdded /b', 'propertyAdded /b p']]);
    });

    it('tells many subscribers each of its own path, in the order of subscribing', async () => {
      const heard = [];
      const subscriptions = Array.from({ length: 40 }, (_, i) =>
        observe(store, { paths: [`/content/n${i}`] }).subscribe(() => heard.push(i)),
      );
      const during = async (commit) => (await commit, heard.splice(0));
      expect(await during(set(store, '/content/n7/below', 1))).to.deep.equal([7]);
      expect(await during(set(store, '/content/other', 1))).to.deep.equal([]);
      const wide = store.update((root) => {
        for (let i = 0; i < 100; i++) ensureNode(root, `/content/a${i}`);
        for (const i of [30, 4, 12]) ensureNode(root, `/content/n${i}`);
      });
      expect(await during(wide)).to.deep.equal([4, 12, 30]);
      subscriptions[12].unsubscribe();
      expect(await during(remove(store, '/content/n12'))).to.deep.equal([]);
      expect(await during(remove(store, '/content/n30'))).to.deep.equal([30]);

      for (const subscription of subscriptions) subscription.unsubscribe();
      const later = listen(store, { paths: ['/content/n4'] });
      expect(await during(set(store, '/content/n4', 1))).to.deep.equal([]);
      expect(later).to.deep.equal([['propertyAdded /content/n4 p']]);
    });

    it('keeps a commit from a subscriber that an observer adds on hearing of it', async () => {
      let heard;
      store.addObserver((root) => {
        if (root.hasChildNode('first')) heard ??= listen(store);
      });
      listen(store);
      await set(store, '/first', 1);
      await set(store, '/first', 2);
      expect(heard).to.deep.equal([['propertyChanged /first p']]);
    });

    it('fails a subscription to a closed store', async () => {
      await store.close();
      const error = await firstValueFrom(observe(store)).catch((reason) => reason);
      expect(error.code).to.equal('STORE_CLOSED');
    });
  });
}

describe('observe', () => {
  it('refuses bad arguments at once', () => {
    const store = new MemoryNodeStore();
    const bad = [{ path: '/a' }, { paths: '/a' }, { paths: [] }, { paths: ['a'] }, ['/a'], '/a'];
    for (const options of [...bad, { paths: null }, { paths: [1] }, null]) {
      expect(() => observe(store, options))
        .to.throw()
        .with.property('code', 'INVALID_ARGUMENT');
    }
    expect(() => observe({ store })).to.throw('instance.store');
  });

  it('reads no record outside its paths', async () => {
    const storage = new MemoryStorage();
    const open = async () =>
      new EngineNodeStore(await Engine.open({ storage, blobs: new MemoryDataStore() }));
    const first = await open();
    await first.update((root) => {
      for (let i = 0; i < 500; i++)
        ensureNode(root, `/big/n${i}`).setProperty('p', `${i}`.repeat(400));
    });
    await first.close();

    let reads = 0;
    const get = storage.get.bind(storage);
    storage.get = (key) => (reads++, get(key));
    const store = await open();
    const whole = firstValueFrom(observe(store, { types: ['nodeAdded', 'propertyAdded'] }));
    const heard = listen(store, { paths: ['/small'] });
    reads = 0;
    await store.update((root) => {
      root.getChildNode('big').moveTo(root, 'moved');
      root.child('small');
    });
    const readsOfCommit = reads;
    const { changes } = await whole;

    expect(heard).to.deep.equal([['nodeAdded /small']]);
    expect([...changes]).to.have.length(1002);
    expect(readsOfCommit * 10).to.be.below(reads);
    await store.close();
  });

  it('emits exactly the part of each random commit that lies in its paths', async () => {
    const path = fc
      .array(fc.constantFrom('a', 'ab', 'b'), { minLength: 1, maxLength: 3 })
      .map((names) => `/${names.join('/')}`);
    const edits = fc.array(fc.tuple(path, fc.option(fc.nat(2), { freq: 3 })), { maxLength: 15 });
    const paths = fc.array(path, { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(paths, edits, async (paths, edits) => {
      const store = new MemoryNodeStore();
      const heard = listen(store, { paths });
      const expected = [];
      for (const [at, value] of edits) {
        const before = store.getRoot();
        const after = await (value === null ? remove(store, at) : set(store, at, value));
        const lines = [...changesBetween(before, after)].flatMap((change) => {
          if (paths.some((top) => isWithin(change.path, top))) return describeChange(change);
          if (change.type !== 'nodeRemoved') return [];
          return paths
            .filter((top) => isWithin(top, change.path) && nodeAt(before, top).exists())
            .filter((top) => !paths.some((other) => other !== top && isWithin(top, other)))
            .map((top) => `nodeRemoved ${top}`);
        });
        if (lines.length > 0) expected.push([...new Set(lines)].sort());
      }
      expect(heard.map((lines) => lines.sort())).to.deep.equal(expected);
    });
    await fc.assert(property, { seed: 2, numRuns: 150 });
  });
});
