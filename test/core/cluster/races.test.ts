/** Races between members, one order at a time. Members learn of commits only when they look. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mock } from 'node:test';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { collectGarbage, openInstance, StoreError, subscribe, TYPES } from '../../../index.js';
import type { Instance } from '../../../index.js';
import { holdNext } from '../../support/held-calls.js';
import { MemoryCluster } from '../../support/memory-cluster.js';
import { codeOf, countOf, fill, increment, observed, sizeOf } from './members.js';

const broken = () => new StoreError('COMMIT_UNKNOWN', 'The connection broke.');

describe('races in a cluster', () => {
  let cluster: MemoryCluster, top: string;
  const opened: Instance[] = [];

  beforeEach(() => {
    cluster = new MemoryCluster();
    top = mkdtempSync(join(tmpdir(), 'cns-races-'));
    // No poll comes unless a test moves the time.
    mock.timers.enable({ apis: ['setTimeout', 'Date'], now: Date.now() });
  });
  afterEach(async () => {
    mock.timers.reset();
    await Promise.all(opened.splice(0).map((instance) => instance.close()));
    rmSync(top, { recursive: true });
  });

  async function member() {
    const dir = join(top, `member${opened.length}`);
    mkdirSync(dir);
    const config = { store: 'memory://cluster', blobs: join(top, 'blobs') };
    writeFileSync(join(dir, 'mounts.json'), JSON.stringify(config));
    const shared = cluster.connect();
    let wake!: (sequence?: number) => void;
    shared.watch = (listener) => (wake = listener);
    const kind = new ContainerModule(({ bind }) => {
      bind(TYPES.StorageKind).toConstantValue({ scheme: 'memory', open: () => shared });
    });
    const instance = await openInstance(dir, { modules: [kind], durability: 'process' });
    opened.push(instance);
    const { store } = instance;
    const collect = () => {
      mock.timers.setTime(Date.now() + 10);
      return collectGarbage(instance, { keep: 0, grace: 0 });
    };
    return { store, shared, collect, wake: () => wake(), catchUp: () => store.update(() => {}) };
  }

  /** What a member that joins now is given. */
  const sharedRoot = async () => (await member()).store.getRoot();
  const sharedCount = async () => countOf((await member()).store);

  describe('two members that append', () => {
    it('gives the position to the first to arrive, and makes the other commit again', async () => {
      const [a, b] = [await member(), await member()];
      const [seenByA, seenByB] = [observed(a.store), observed(b.store)];
      const held = [holdNext(a.shared, 'append'), holdNext(b.shared, 'append')];
      const commits = [increment(a.store), increment(b.store)];
      const [fromA, fromB] = await Promise.all(held);
      expect(fromA.args[0].sequence).to.equal(fromB.args[0].sequence);

      expect([await fromB.release(), await fromA.release()]).to.deep.equal([true, false]);

      const [second, first] = await Promise.all(commits);
      await b.catchUp();
      const story = (seen) => seen.map(({ revision, info }) => [revision, info.external]);
      expect(story(seenByA)).to.deep.equal([
        [first.revision, true],
        [second.revision, false],
      ]);
      expect(story(seenByB)).to.deep.equal([
        [first.revision, false],
        [second.revision, true],
      ]);
      expect(await sharedCount()).to.equal(2);
    });

    it("reports a conflict to the loser, and saves nothing of the loser's commit", async () => {
      const [a, b] = [await member(), await member()];
      const held = holdNext(a.shared, 'append');
      const builder = a.store.getRoot().builder().setProperty('n', 7).setProperty('other', 1);
      const outcome = codeOf(a.store.merge(builder));
      const append = await held;
      const { hash } = await increment(b.store);
      await append.release();

      expect(await outcome).to.equal('CONFLICT');
      expect((await sharedRoot()).hash).to.equal(hash);
    });

    it('does not let the loser be overtaken again', async () => {
      const [a, b] = [await member(), await member()];
      await increment(b.store);
      const again = holdNext(a.shared, 'read').then(async (read) => {
        const append = holdNext(a.shared, 'append');
        await read.release();
        return append;
      });
      const slow = increment(a.store);
      const inTurn = await again;
      const held = holdNext(b.shared, 'append');
      const fast = increment(b.store);

      expect([await (await held).release(), await inTurn.release()]).to.deep.equal([false, true]);
      const counts = (await Promise.all([slow, fast])).map((root) => root.getProperty('n').value);
      expect(counts).to.deep.equal([2n, 3n]);
    });

    it('shows no commit before the shared storage has answered', async () => {
      const a = await member();
      const seen = observed(a.store);
      const held = holdNext(a.shared, 'append');
      const commit = increment(a.store);
      const append = await held;
      await append.send();
      a.wake();
      expect([await sharedCount(), countOf(a.store), seen.length]).to.deep.equal([1, 0, 0]);

      await append.release();
      await commit;
      await a.catchUp();
      expect(seen.map(({ info }) => info.external)).to.deep.equal([false]);
    });
  });

  describe('a lost answer', () => {
    async function heldCommit() {
      const [a, b] = [await member(), await member()];
      const seen = observed(a.store);
      const held = holdNext(a.shared, 'append');
      const commit = increment(a.store);
      const externals = () => seen.map(({ info }) => info.external);
      return { a, b, commit, append: await held, externals };
    }

    it('counts an append that arrived once, though another has come after it', async () => {
      const { a, b, commit, append, externals } = await heldCommit();
      await append.send();
      await increment(b.store);
      append.fail(broken());

      expect((await commit).getProperty('n').value).to.equal(1n);
      await a.catchUp();
      expect([externals(), await sharedCount()]).to.deep.equal([[false, true], 2]);
    });

    it('commits again if the append never arrived, and another took its position', async () => {
      const { b, commit, append, externals } = await heldCommit();
      await increment(b.store);
      append.fail(broken());

      await commit;
      expect([externals(), await sharedCount()]).to.deep.equal([[true, false], 2]);
    });

    it('counts an append that arrives just before the fence', async () => {
      const { a, commit, append, externals } = await heldCommit();
      const held = holdNext(a.shared, 'fence');
      append.fail(broken());
      const fence = await held;
      expect(await append.send()).to.equal(true);
      await fence.release();

      await commit;
      expect([externals(), await sharedCount()]).to.deep.equal([[false], 1]);
    });

    it('refuses an append that arrives after it was looked for', async () => {
      const { a, commit, append, externals } = await heldCommit();
      const held = holdNext(a.shared, 'read');
      append.fail(broken());
      const lookUp = await held;
      await lookUp.send();
      expect(await append.send()).to.equal(false);
      await lookUp.release();

      await commit;
      expect([externals(), await sharedCount()]).to.deep.equal([[false], 1]);
    });

    it("makes a member commit again whose append another's fence has stopped", async () => {
      const { b, commit, append } = await heldCommit();
      await b.shared.fence();
      expect(await append.release()).to.equal(false);

      await commit;
      expect(await sharedCount()).to.equal(1);
    });

    it('says that the outcome is unknown if the entry was collected meanwhile', async () => {
      const { b, commit, append } = await heldCommit();
      await append.send();
      await increment(b.store);
      await b.collect();
      append.fail(broken());

      expect(await codeOf(commit)).to.equal('COMMIT_UNKNOWN');
      expect(await sharedCount()).to.equal(2);
    });
  });

  describe('a sweep beside an upload', () => {
    it('uploads again what was swept before its entry arrived', async () => {
      const [a, b] = [await member(), await member()];
      const held = holdNext(a.shared, 'append');
      const commit = a.store.update((root) => fill(root, 100));
      const append = await held;
      expect((await b.collect()).records).to.be.at.least(100);
      expect(await append.release()).to.equal(false);

      await commit;
      expect(sizeOf(await sharedRoot())).to.equal(101);
    });

    it('refuses an upload that was prepared before the sweep', async () => {
      const [a, b] = [await member(), await member()];
      const held = holdNext(a.shared, 'putRecords');
      const commit = a.store.update((root) => fill(root, 100));
      const upload = await held;
      await b.collect();
      expect(await upload.release()).to.equal(false);

      await commit;
      expect(sizeOf(await sharedRoot())).to.equal(101);
    });

    it('spares the garbage that a commit brings back once the marking is over', async () => {
      const [a, b] = [await member(), await member()];
      await a.store.update((root) => fill(root.child('old'), 100));
      await a.store.update((root) => root.getChildNode('old').remove());
      const held = holdNext(b.shared, 'deleteRecords');
      const collection = b.collect();
      const deletion = await held;
      expect(deletion.args[0].length).to.be.at.least(100);
      await a.store.update((root) => fill(root.child('new'), 100));
      await deletion.release();

      await collection;
      expect(sizeOf(await sharedRoot())).to.equal(102);
    });
  });

  describe('a lost lease', () => {
    it('stops a collection, which another member may then make', async () => {
      const [a, b] = [await member(), await member()];
      await a.store.createBlob(Buffer.from('garbage'));
      await increment(a.store);
      const held = holdNext(a.shared, 'beginSweep');
      const outcome = codeOf(a.collect());
      const sweep = await held;
      expect(await codeOf(b.collect())).to.equal('STORE_LOCKED');
      a.shared.loseLeases();
      await sweep.release();

      expect(await outcome).to.equal('STORE_UNAVAILABLE');
      mock.timers.setTime(Date.now() + 60_000);
      expect((await b.collect()).binaries).to.equal(1);
    });

    it("hands a subscription over, and refuses the old holder's cursor", async () => {
      const [a, b] = [await member(), await member()];
      const heard: string[] = [];
      const hear = (name: string) => (set) => void heard.push(`${name} ${set.revision}`);
      const first = await subscribe(a.store, 'index', hear('a'));
      const one = await increment(a.store);
      await first.caughtUp();
      const held = holdNext(a.shared, 'swapValue');
      const two = await increment(a.store);
      const save = await held;

      a.shared.loseLeases();
      await b.catchUp();
      const leased = holdNext(b.shared, 'swapValue');
      await subscribe(b.store, 'index', hear('b'));
      await (await leased).release();

      expect(await save.release()).to.equal(false);
      await (await holdNext(b.shared, 'swapValue')).release();
      expect(heard).to.deep.equal([`a ${one.revision}`, `a ${two.revision}`, `b ${two.revision}`]);
    });
  });

  describe('a rebuild', () => {
    async function overtaken() {
      const [a, b] = [await member(), await member()];
      await a.store.update((root) => fill(root, 40));
      for (let i = 0; i < 3; i++) await increment(a.store);
      await a.collect();
      return { a, b, seen: observed(b.store) };
    }

    it('keeps the old head until it is over, and then shows one change', async () => {
      const { a, b, seen } = await overtaken();
      const held = holdNext(b.shared, 'getRecords');
      const caughtUp = b.catchUp();
      const download = await held;
      await increment(a.store);
      expect([sizeOf(b.store.getRoot()), seen.length]).to.deep.equal([1, 0]);
      await download.release();

      await caughtUp;
      await increment(b.store);
      expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([5, 41]);
      expect(seen.map(({ info }) => info.external)).to.deep.equal([true, false]);
    });

    it('starts again if its base is collected before it has been read', async () => {
      const { a, b } = await overtaken();
      const held = holdNext(b.shared, 'getRecords');
      const caughtUp = b.catchUp();
      const download = await held;
      await a.store.update((root) => fill(root, 50, 'new'));
      await a.collect();
      expect(await download.release()).to.include(undefined);

      await caughtUp;
      const { hash } = await increment(b.store);
      expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([4, 51]);
      expect((await sharedRoot()).hash).to.equal(hash);
    });

    it('fails a commit while the storage is out of reach, and finishes later', async () => {
      const { b } = await overtaken();
      const held = holdNext(b.shared, 'getRecords');
      const outcome = codeOf(increment(b.store));
      (await held).fail(new StoreError('STORE_UNAVAILABLE', 'Down.'));
      expect([await outcome, countOf(b.store)]).to.deep.equal(['STORE_UNAVAILABLE', 0]);

      await increment(b.store);
      expect([countOf(b.store), sizeOf(b.store.getRoot())]).to.deep.equal([4, 41]);
    });
  });
});
