import { expect } from 'chai';
import { StoreError } from '../../../core/base/errors.js';
import { collectRecords } from '../../../core/gc/collect.js';
import { JournalCursor } from '../../../core/engine/journal-cursor.js';
import { META_KEY } from '../../../core/journal/keys.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { collectShared } from '../../../core/cluster/collect-shared.js';
import { spill } from '../../../core/engine/spill.js';
import { codeOf, countOf, fill, increment, observed, sizeOf } from './members.js';
import { useCluster } from './members.js';
import { until } from '../../support/waiting.js';

const broken = () => new StoreError('COMMIT_UNKNOWN', 'The connection broke.');

async function collect(engine) {
  await engine.catchUp();
  await collectRecords(engine, { keepSince: Date.now() + 1000, pinned: async () => [] });
  return collectShared(engine, engine.sequencer.meta);
}

describe('replication', () => {
  const cluster = useCluster();
  const { join } = cluster;

  describe('commits', () => {
    it('gives members that start at once one history and one order', async () => {
      const members = await Promise.all([join(), join(), join()]);
      const seen = members.map(({ store }) => observed(store));
      await Promise.all(
        members.map(async ({ store }, member) => {
          for (let i = 0; i < 60; i++) await increment(store, { message: `${member}` });
        }),
      );
      await until(() => members.every(({ store }) => countOf(store) === 180));
      seen.forEach((commits, member) => {
        expect(commits.map((c) => c.revision)).to.deep.equal(seen[0].map((c) => c.revision));
        expect(commits).to.have.length(180);
        for (const { info } of commits)
          expect(info.external).to.equal(info.message !== `${member}`);
      });
      for await (const { info } of members[1].store.history()) {
        expect(info.external).to.equal(info.message !== '1');
      }
    });

    it('lets a slow edit through while another member never stops', async () => {
      const [fast, slow] = [await join(), await join()];
      let isDone = false;
      const load = (async () => {
        while (!isDone) await increment(fast.store);
      })();
      let calls = 0;
      await slow.store
        .update(async (root) => {
          root.setProperty('slow', ++calls);
          const { sequence } = fast.engine.head;
          if (calls === 1) await until(() => fast.engine.head.sequence > sequence + 1);
          else await new Promise((resolve) => setTimeout(resolve, 50));
        })
        .finally(() => (isDone = true));
      await load;
      expect(calls).to.equal(2);
    });

    it('makes one call for an uncontended commit, and never syncs the replica', async () => {
      const { store, shared, storage } = await join({ deaf: true });
      const calls: unknown[] = [];
      for (const name of ['read', 'append', 'inTurn', 'missingRecords', 'putRecords']) {
        const call = shared[name].bind(shared);
        shared[name] = (...args) => (calls.push(name), call(...args));
      }
      const write = storage.write.bind(storage);
      storage.write = (batch, sync) => (sync && calls.push('sync'), write(batch));
      await increment(store);
      await store.update((root) => fill(root.child('a'), 3));
      expect(calls).to.deep.equal(['append', 'append']);
    });

    it('judges conflicts, refusals and empty changes by the shared head', async () => {
      const [a, b] = [await join(), await join({ deaf: true })];
      const builder = b.store.getRoot().builder().setProperty('n', 7);
      await increment(a.store);
      expect(await codeOf(b.store.merge(builder))).to.equal('CONFLICT');
      await increment(a.store);
      await b.store.update((root) => root.setProperty('n', 1));
      await increment(a.store);
      await b.store.update((root) => expect(root.getProperty('n').value).to.equal(2n));
    });

    it('polls when no notification comes, in a read-only member too', async () => {
      const a = await join();
      const b = await join({ deaf: true, pollMilliseconds: 10, readOnly: true });
      await increment(a.store);
      await until(() => countOf(b.store) === 1);
      expect(await codeOf(increment(b.store))).to.equal('READ_ONLY');
    });
  });

  describe('a broken connection', () => {
    it('reports a commit that arrived as saved, once', async () => {
      const { store, shared } = await join();
      const append = shared.append.bind(shared);
      shared.append = (entry) => append(entry).then(() => Promise.reject(broken()));
      const seen = observed(store);
      await increment(store);
      expect(seen.map(({ info }) => info.external)).to.deep.equal([false]);
      expect(countOf((await join()).store)).to.equal(1);
    });

    it('fences an append that is still on its way', async () => {
      const { store, shared } = await join();
      const append = shared.append.bind(shared);
      let late, landed;
      shared.append = async (entry) => {
        if (late) return ((landed ??= await append(late)), append(entry));
        late = entry;
        throw broken();
      };
      await increment(store);
      expect([landed, countOf((await join()).store)]).to.deep.equal([false, 1]);
    });

    it("does not take another member's equal entry for its own", async () => {
      const { store, shared } = await join();
      const append = shared.append.bind(shared);
      shared.append = async (entry) => {
        shared.append = append;
        await append({ ...entry, id: crypto.randomUUID() });
        throw broken();
      };
      await increment(store);
      expect(countOf(store)).to.equal(2);
    });

    it('says so when the outcome cannot be learnt, and when nothing was saved', async () => {
      const { store, engine, shared } = await join({ settleMilliseconds: 30 });
      const append = shared.append.bind(shared);
      shared.append = () => Promise.reject(broken());
      expect(await codeOf(increment(store))).to.equal('STORE_UNAVAILABLE');
      shared.append = (entry) => append(entry).then(() => Promise.reject(broken()));
      shared.fence = () => Promise.reject(new StoreError('STORE_UNAVAILABLE', 'Down.'));
      const error = await increment(store).catch((error) => error);
      await engine.catchUp();
      expect([error.code, countOf(store)]).to.deep.equal(['COMMIT_UNKNOWN', 1]);
      expect(error.message).to.include(store.getRoot().revision);
    });

    it('loses and doubles nothing while real connections are cut', async () => {
      const members = [await join({ pollMilliseconds: 50 }), await join({ pollMilliseconds: 50 })];
      let acknowledged = 0;
      let isDone = false;
      const writers = members.map(async ({ store }) => {
        while (!isDone) {
          const code = await codeOf(increment(store));
          if (code === 'no error') acknowledged++;
          else expect(code).to.equal('STORE_UNAVAILABLE');
        }
      });
      const cuts = async () => {
        for (let left = process.env.FULL_SIZE ? 60 : 5; left > 0; left--) {
          const before = acknowledged;
          await cluster.server.cutConnections();
          await until(() => acknowledged > before + 5);
        }
      };
      await Promise.all([...writers, cuts().finally(() => (isDone = true))]);
      expect(countOf((await join()).store)).to.equal(acknowledged);
    });

    it('opens and reads without the database, refuses writes, and recovers', async () => {
      const first = await join();
      await increment(first.store);
      await first.store.close();
      await cluster.server.halt();
      let member;
      try {
        member = await join({ storage: first.storage, pollMilliseconds: 20 });
        expect(countOf(member.store)).to.equal(1);
        expect(await codeOf(increment(member.store))).to.equal('STORE_UNAVAILABLE');
        expect(await codeOf(member.store.update(() => 0))).to.equal('STORE_UNAVAILABLE');
        expect(await codeOf(join())).to.equal('STORE_UNAVAILABLE');
      } finally {
        await cluster.server.resume();
      }
      await increment((await join()).store);
      await until(() => countOf(member.store) === 2);
      await increment(member.store);
      expect(countOf(member.store)).to.equal(3);
    });
  });

  describe('records', () => {
    it('shares those that were folded, spilled or copied in here alone', async () => {
      const { store, engine } = await join();
      for (let i = 0; i < 3; i++) await store.update((r) => fill(r.child('a').child(`${i}`), 2));
      await engine.betweenCommits(() => engine.snapshotAll());
      await store.update((root) => root.setChildNode('folded', store.getRoot().getChildNode('a')));
      const builder = store.getRoot().builder();
      fill(builder.child('spilled'), 700);
      await spill(builder);
      await store.merge(builder);
      const other = await new MemoryNodeStore().update((root) => fill(root, 50, 'other'));
      await store.update((root) => root.setChildNode('copied', other));

      const root = (await join()).store.getRoot();
      expect([root.hash, sizeOf(root)]).to.deep.equal([store.getRoot().hash, 773]);
    });

    it('shares again what a collection removed, before or in the middle of a commit', async () => {
      const [a, b] = [await join(), await join()];
      const held = (await a.store.update((r) => fill(r.child('a'), 100))).getChildNode('a');
      await a.store.update((root) => root.getChildNode('a').remove());
      expect((await collect(b.engine)).records).to.be.above(100);
      const append = a.shared.append.bind(a.shared);
      let deleted = 0;
      a.shared.append = async (entry) => {
        a.shared.append = append;
        ({ records: deleted } = await collect(b.engine));
        return append(entry);
      };
      await a.engine.catchUp();
      await a.store.update((root) => root.setChildNode('back', held));
      expect(deleted).to.be.above(100);
      expect(sizeOf((await join()).store.getRoot())).to.equal(102);
    });
  });

  describe('rebuilding', () => {
    it('follows a collection that overtook a running member', async () => {
      const [a, b] = [await join(), await join({ deaf: true })];
      const seen = observed(b.store);
      const cursor = new JournalCursor(b.engine);
      await a.store.update((root) => fill(root.child('a'), 40));
      for (let i = 0; i < 3; i++) await increment(a.store);
      await collect(a.engine);
      await increment(b.store);
      expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([4, 42]);
      expect(seen.map(({ info }) => info.external)).to.deep.equal([true, false]);
      expect(await codeOf(cursor.step())).to.equal('REVISION_EXPIRED');
    });

    for (const [state, since] of Object.entries({ 'ahead of': 0, 'level with': 2, behind: 4 })) {
      it(`follows a restored database that it is ${state}`, async () => {
        cluster.url = await cluster.server.createDatabase();
        const a = await join({ deaf: true });
        await increment(a.store);
        await a.store.close();
        const backup = cluster.url;
        cluster.url = await cluster.server.createDatabase(new URL(backup).pathname.slice(1));
        const b = await join({ deaf: true, storage: a.storage });
        await b.store.update((root) => fill(root.child('lost'), 40));
        const lost = await increment(b.store);
        const cursor = new JournalCursor(b.engine);

        cluster.url = backup;
        const c = await join();
        for (let i = 0; i < since; i++) await increment(c.store);
        for (const name of ['read', 'readBase', 'getRecords', 'append', 'inTurn']) {
          b.shared[name] = c.shared[name].bind(c.shared);
        }
        await increment(b.store);
        expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([since + 2, 1]);
        expect(await codeOf(b.store.getRootAt(lost.revision))).to.equal('REVISION_NOT_FOUND');
        expect(await codeOf(cursor.step())).to.equal('REVISION_EXPIRED');
        expect(sizeOf(lost)).to.equal(42);
      });
    }

    it('keeps its head while a rebuild is cut short, and then finishes', async () => {
      const [a, b] = [await join(), await join({ deaf: true })];
      await increment(a.store);
      await increment(a.store);
      await collect(a.engine);
      await a.store.update((root) => fill(root, 5));
      const getRecords = b.shared.getRecords.bind(b.shared);
      const down = new StoreError('STORE_UNAVAILABLE', 'Down.');
      b.shared.getRecords = (keys) =>
        b.engine.sequencer.isRebuilding ? Promise.reject(down) : getRecords(keys);
      expect(await codeOf(b.engine.catchUp())).to.equal('STORE_UNAVAILABLE');
      expect(countOf(b.store)).to.equal(0);
      b.shared.getRecords = getRecords;
      await increment(b.store);
      expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([3, 6]);
    });

    it('replaces a damaged replica, and one of another history', async () => {
      const { store, storage } = await join();
      await increment(store);
      await store.close();
      await storage.write([{ key: META_KEY, value: Buffer.from('damaged') }]);
      const again = await join({ storage });
      expect(countOf(again.store)).to.equal(1);
      await again.store.close();
      cluster.url = await cluster.server.createDatabase();
      expect(countOf((await join({ storage })).store)).to.equal(0);
    });
  });
});
