import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { firstValueFrom, lastValueFrom, map, take, toArray } from 'rxjs';
import { CompositeNodeStore, MemoryNodeStore, observe } from '../../index.js';
import { composite, level, storeKinds, useStore } from '../support/stores.js';

const set = async (store, name: string, n: number): Promise<string> =>
  (await store.update((root) => root.child(name).setProperty('n', n))).revision;

function setMany(store, count: number, first = 0): Promise<string[]> {
  return Promise.all(Array.from({ length: count }, (_, i) => set(store, 'a', first + i)));
}

const lines = ({ changes }) => Array.from(changes, ({ type, path }) => `${type} ${path}`);
const revisions = (changeSets) => changeSets.map(({ revision }) => revision);
const pushed = (stream, count: number) => lastValueFrom<any[]>(stream.pipe(take(count), toArray()));
const failure = (promise) =>
  promise.then(
    () => expect.fail('It did not fail.'),
    (error) => error,
  );

async function pulled(stream, count: number) {
  const all = [];
  for await (const changeSet of stream) if (all.push(changeSet) === count) break;
  return all;
}

/** What collection does to the history record. */
function expireBefore({ engine: { journal } }, revision: string) {
  const first = parseInt(revision, 10);
  journal.meta = { ...journal.meta, first, floor: first };
}

for (const kind of storeKinds) {
  for (const [form, read] of Object.entries({ subscribe: pushed, 'for await': pulled })) {
    describe(`replay by ${form} on a ${kind.name} store`, () => {
      const context = useStore(kind, { durability: 'process' });

      it('goes live with no gap and no repeat while commits keep coming', async () => {
        const { store } = context;
        const since = await set(store, 'a', -1);
        const made = await setMany(store, 150);
        const heard = read(observe(store, { since }), 250);
        for (let n = 150; n < 250; n += 5) made.push(...(await setMany(store, 5, n)));

        const all = await heard;
        expect(revisions(all)).to.deep.equal(made);
        all.forEach(({ before, changes }, n) => {
          expect(before.revision).to.equal(made[n - 1] ?? since);
          const values = [...changes].map((one) => [one.before.value, one.after.value]);
          expect(values).to.deep.equal([[BigInt(n - 1), BigInt(n)]]);
        });
      });

      it('gives a bookmark for each commit that the filter passes over', async () => {
        const { store } = context;
        const since = store.getRoot().revision;
        const made = [await set(store, 'b', 1), await set(store, 'a', 1)];
        const options = { since, paths: ['/a'] };
        const marked = read(observe(store, { ...options, bookmarks: true }), 4);
        const plain = read(observe(store, options), 2);
        await setImmediate();
        made.push(await set(store, 'b', 2), await set(store, 'a', 2));

        expect(revisions(await marked)).to.deep.equal(made);
        expect((await marked).map((one) => lines(one).length)).to.deep.equal([0, 2, 0, 1]);
        expect(revisions(await plain)).to.deep.equal([made[1], made[3]]);
      });

      it('refuses an unknown revision, and names the oldest for an expired one', async () => {
        const { store } = context;
        const made = await setMany(store, 3);
        for (const since of ['', 'latest', new MemoryNodeStore().getRoot().revision]) {
          const error = await failure(read(observe(store, { since }), 1));
          expect(error.code).to.equal('REVISION_NOT_FOUND');
        }
        expireBefore(store, made[1]);
        const error = await failure(read(observe(store, { since: made[0] }), 1));
        expect(error.code).to.equal('REVISION_EXPIRED');
        expect(error.message).to.include(`oldest is ${made[1]}`);
      });
    });
  }
}

describe('a for await reader', () => {
  const context = useStore(level, { durability: 'process' });
  const start = (options = {}) => observe(context.store, options)[Symbol.asyncIterator]();

  it('falls behind without holding up commits or another reader', async function () {
    this.timeout(30_000);
    const { store } = context;
    const [slow, fast] = [start(), pulled(observe(store), 2300)];
    const made = await setMany(store, 2300);
    expect(revisions(await fast)).to.deep.equal(made);

    const { journal } = store.engine;
    const [snapshotAt, bases] = [journal.snapshotAt.bind(journal), []];
    journal.snapshotAt = (sequence) => (bases.push(sequence), snapshotAt(sequence));
    const all = await pulled(slow, 2300);
    expect(revisions(all)).to.deep.equal(made);
    expect(
      all.every(({ after }, n) => after.getChildNode('a').getLong('n') === BigInt(n)),
    ).to.equal(true);
    expect(bases, 'the snapshots that it built on').to.include(1000);
    expect(store.engine.listeners.size, 'listeners left').to.equal(1);
  });

  it('lets the event loop turn during a replay that the filter keeps silent', async () => {
    const { store } = context;
    const since = store.getRoot().revision;
    await setMany(store, 900);
    await set(store, 'b', 1);
    const reopened = await context.reopen();
    const { journal } = reopened.engine;
    // Without this, the look-ups of snapshots would give the turns.
    journal.snapshotBefore = async () => 0;
    let turned = false;
    void setImmediate().then(() => (turned = true));
    await pulled(observe(reopened, { since, paths: ['/b'] }), 1);
    expect(turned).to.equal(true);
  });

  it('fails with REVISION_EXPIRED when collection overtakes it', async () => {
    const reader = start();
    const made = await setMany(context.store, 300);
    expect((await reader.next()).value.revision).to.equal(made[0]);
    expireBefore(context.store, made[200]);
    const error = await failure(reader.next());
    expect(error.code).to.equal('REVISION_EXPIRED');
    expect(error.message).to.include(`oldest is ${made[200]}`);
  });

  it('answers overlapping calls of next in order', async () => {
    const reader = start();
    const answers = Promise.all([reader.next(), reader.next()]);
    const made = await setMany(context.store, 2);
    expect((await answers).map(({ value }) => value.revision)).to.deep.equal(made);
  });

  it('ends a pending wait on return', async () => {
    const reader = start();
    const waiting = reader.next();
    await setImmediate();
    await reader.return();
    expect((await waiting).done).to.equal(true);
    expect(context.store.engine.listeners.size).to.equal(1);
  });

  it('ends when the store closes, waiting or behind, and cannot start afterwards', async () => {
    const { store } = context;
    const [since, behind] = [store.getRoot().revision, start()];
    await setMany(store, 200);
    const waiting = start().next();
    const replaying = lastValueFrom(observe(store, { since }).pipe(toArray()));
    await store.close();
    expect([(await waiting).done, (await behind.next()).done]).to.deep.equal([true, true]);
    await replaying;
    expect((await failure(pulled(observe(store), 1))).code).to.equal('STORE_CLOSED');
    expect((await failure(pushed(observe(store, { since }), 1))).code).to.equal('STORE_CLOSED');
  });

  it('refuses a bad since or bookmarks at once', () => {
    for (const options of [{ since: 1 }, { since: null }, { bookmarks: 'yes' }]) {
      expect(() => start(options))
        .to.throw()
        .with.property('code', 'INVALID_ARGUMENT');
    }
  });
});

describe('replay across a change of mounts', () => {
  const context = useStore(level);

  it('shows each commit with the release that it had', async () => {
    async function release(source: string) {
      const store = new MemoryNodeStore();
      await set(store, 'libs', Number(source));
      return store;
    }
    const mounting = async (global, source: string) =>
      CompositeNodeStore.open({
        global,
        mounts: [{ name: 'libs', paths: ['/libs'], source, store: await release(source) }],
        openSource: release,
      });
    const since = context.store.getRoot().revision;
    await set(await mounting(context.store, '1'), 'a', 1);
    const store = await mounting(await context.reopen(), '2');

    expect((await pulled(observe(store, { since }), 3)).map(lines)).to.deep.equal([
      ['nodeAdded /libs', 'propertyAdded /libs'],
      ['nodeAdded /a', 'propertyAdded /a'],
      ['propertyChanged /libs'],
    ]);
    await store.close();
  });

  it('keeps the releases of the change set in hand open, and no longer', async () => {
    const store = await CompositeNodeStore.open({ global: context.store });
    const releases = [];
    async function swap(times: number) {
      for (let i = 0; i < times; i++) {
        const release = new MemoryNodeStore();
        const n = releases.push(release);
        await set(release, 'libs', n);
        await store.remount([{ name: 'libs', paths: ['/libs'], source: `${n}`, store: release }]);
      }
    }
    await swap(1);
    const reader = observe(store)[Symbol.asyncIterator]();
    await swap(1);
    await reader.next();
    await swap(12);
    expect(() => [releases[0].getRoot(), releases[1].getRoot()]).not.to.throw();
    expect(() => releases[2].getRoot()).to.throw('closed');

    await reader.return();
    await swap(1);
    expect(() => releases[0].getRoot()).to.throw('closed');
    await store.close();
  });
});

describe('observers beside each other', () => {
  const context = useStore(composite, { durability: 'process' });
  const { emitWarning } = process;
  let warnings: string[];
  beforeEach(() => {
    warnings = [];
    process.emitWarning = (message, { code }) => void warnings.push(`${code} ${message}`);
  });
  afterEach(() => (process.emitWarning = emitWarning));

  it('turn what one throws or rejects with into a warning, and go on', async () => {
    const { store } = context;
    const fail = (text: string) => () => {
      throw new Error(text);
    };
    observe(store).subscribe(fail('plain'));
    observe(store).subscribe({ next: async () => fail('async')() });
    observe(store).pipe(map(String)).subscribe(fail('piped'));
    observe(store)
      .pipe(map(fail('operator')))
      .subscribe();
    const heard = pushed(observe(store), 2);
    const made = [await set(store, 'a', 1), await set(store, 'a', 2)];

    expect(revisions(await heard)).to.deep.equal(made);
    await setImmediate();
    expect(warnings.sort()).to.deep.equal(
      ['async', 'async', 'operator', 'piped', 'piped', 'plain', 'plain'].map(
        (text) => `OBSERVER_FAILED An observer failed: ${text}`,
      ),
    );
  });

  it('keep up, 199 of them, while one is stuck, and see a store as new as the event', async () => {
    const { store } = context;
    const since = store.getRoot().revision;
    const stuck = observe(store)[Symbol.asyncIterator]();
    const value = (root) => root.getChildNode('a').getLong('n');
    const isFresh = ({ after }) => value(store.getRoot()) >= value(after);
    const others = Array.from({ length: 199 }, async (_, i) => {
      const stream = observe(store, i % 4 < 2 ? { since } : {});
      if (i % 2 === 0) return pushed(stream.pipe(map(isFresh)), 30);
      const fresh = [];
      for await (const changeSet of stream) if (fresh.push(isFresh(changeSet)) === 30) break;
      return fresh;
    });
    const made = await setMany(store, 30);

    expect((await Promise.all(others)).flat()).to.deep.equal(Array(199 * 30).fill(true));
    expect(revisions(await pulled(stuck, 30))).to.deep.equal(made);
  });

  it('read no more of a large commit than they ask for', async () => {
    const since = context.store.getRoot().revision;
    await context.store.update((root) => {
      for (let i = 0; i < 3000; i++)
        root.child('big').child(`n${i}`).setProperty('p', `${i}`.repeat(300));
    });
    const store = await context.reopen();
    const { storage } = store.engine.journal;
    const get = storage.get.bind(storage);
    let reads = 0;
    storage.get = (key) => (reads++, get(key));

    const { changes } = await firstValueFrom(observe(store, { since }));
    const [top] = changes;
    expect([top.path, reads < 30]).to.deep.equal(['/big', true]);
    expect(lines({ changes })).to.have.length(6001);
    expect(reads).to.be.above(100);
  });
});
