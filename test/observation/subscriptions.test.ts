import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { listSubscriptions, removeSubscription, subscribe } from '../../index.js';
import { composite, level, storeKinds, useStore } from '../support/stores.js';
import { FakeClock } from '../support/fake-clock.js';
import { until } from '../support/waiting.js';

const set = async (store, name, n) =>
  (await store.update((root) => root.child(name).setProperty('n', n))).revision;
const codeOf = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error.code,
  );
const ignore = () => {};

function gate() {
  let open;
  const opened = new Promise<any>((resolve) => (open = resolve));
  return { open, opened };
}

async function record(store, options = {}) {
  const seen: string[] = [];
  const subscription = await subscribe(store, 's', ({ revision }) => seen.push(revision), options);
  return { seen, subscription };
}

/** The revisions that the next start is given. */
async function resumed(store) {
  const { seen, subscription } = await record(store);
  await subscription.caughtUp();
  return seen;
}

for (const kind of storeKinds) {
  describe(`a durable subscription on a ${kind.name} store`, () => {
    const context = useStore(kind, { durability: 'process' });

    it('resumes after its cursor, which is no commit', async () => {
      const { store } = context;
      const { seen, subscription } = await record(store);
      const first = await set(store, 'a', 1);
      await subscription.caughtUp();
      await subscription.close();
      expect(seen).to.deep.equal([first]);
      expect(store.getRoot().revision).to.equal(first);

      const missed = [await set(store, 'a', 2), await set(store, 'a', 3)];
      expect(listSubscriptions(store)[0]).to.include({ name: 's', revision: first, lag: 2 });
      expect(await resumed(store)).to.deep.equal(missed);
    });

    it('advances under a quiet filter', async () => {
      const { store } = context;
      const { seen, subscription } = await record(store, { paths: ['/quiet'] });
      for (let n = 0; n < 5; n++) await set(store, 'a', n);
      await subscription.caughtUp();
      expect(seen).to.deep.equal([]);
      expect(listSubscriptions(store)[0].revision).to.equal(store.getRoot().revision);
    });
  });
}

describe('a durable subscription', () => {
  const context = useStore(level, { durability: 'process' }, { crashable: true });

  it('saves a quiet cursor unasked', async () => {
    await record(context.store, { paths: ['/quiet'] });
    const time = new FakeClock();
    const revision = await set(context.store, 'a', 1);
    await time.advance(1000).finally(() => time.restore());
    await until(() => listSubscriptions(context.store)[0].lag === 0);
    const store = await context.reopen({ crash: true });
    expect(listSubscriptions(store)[0]).to.include({ revision });
  });

  it('takes "since" for a new name only', async () => {
    const { store } = context;
    const since = await set(store, 'a', 1);
    const later = await set(store, 'a', 2);
    for (const expected of [[later], []]) {
      const { seen, subscription } = await record(store, { since });
      await subscription.caughtUp();
      await subscription.close();
      expect(seen).to.deep.equal(expected);
    }
  });

  it('retries with a growing delay, and lets nothing overtake', async () => {
    const { store } = context;
    const calls: unknown[] = [];
    const failures: unknown[] = [];
    const subscription = await subscribe(
      store,
      's',
      ({ after }, { attempt }) => {
        const n = Number(after.getChildNode('a').getProperty('n')!.value);
        calls.push(n);
        if (attempt < (n === 1 ? 5 : 2)) throw new Error(`no ${n}`);
      },
      {
        retryDelay: 1,
        maxRetryDelay: 5,
        onError: (error: any, { retryIn }) => {
          failures.push([error.message, retryIn, subscription.error === error]);
        },
      },
    );
    await Promise.all([set(store, 'a', 1), set(store, 'a', 2)]);
    await subscription.caughtUp();
    expect(calls).to.deep.equal([1, 1, 1, 1, 1, 2, 2]);
    expect(failures).to.deep.equal([
      ...[1, 2, 4, 5].map((delay) => ['no 1', delay, true]),
      ['no 2', 1, true],
    ]);
    expect(subscription).to.include({ error: undefined, lag: 0 });
  });

  it('warns of a failure by default, and closes during the back-off', async () => {
    const warning = gate();
    const { emitWarning } = process;
    process.emitWarning = (text, options) => warning.open({ text, ...options });
    try {
      const fail = () => Promise.reject(new Error('down'));
      const subscription = await subscribe(context.store, 's', fail, { retryDelay: 600_000 });
      const revision = await set(context.store, 'a', 1);
      const waiting = codeOf(subscription.caughtUp());
      const { text, code } = await warning.opened;
      expect([code, text]).to.match(/^SUBSCRIPTION_FAILED,Subscription "s".*600000 ms: down$/);
      expect(await resumed(await context.reopen())).to.deep.equal([revision]);
      expect(await waiting).to.equal('INVALID_STATE');
    } finally {
      process.emitWarning = emitWarning;
    }
  });

  it('waits, and says why, while its cursor cannot be written', async () => {
    const { store } = context;
    const { storage } = store.engine;
    const { write } = storage;
    const failure = gate();
    const handled: string[] = [];
    const handler = ({ revision }) => {
      if (handled.push(revision) === 1) storage.write = () => Promise.reject('full');
    };
    const onError = (error, { retryIn }) => failure.open([error.code, retryIn]);
    const subscription = await subscribe(store, 's', handler, { onError, retryDelay: 5 });
    const first = await set(store, 'a', 1);
    expect(await failure.opened).to.deep.equal(['WRITE_FAILED', 5]);
    expect(await codeOf(subscription.caughtUp())).to.equal('WRITE_FAILED');

    storage.write = write;
    const second = await set(store, 'a', 2);
    await subscription.caughtUp();
    expect(handled).to.deep.equal([first, second]);
    expect(await resumed(await context.reopen())).to.deep.equal([]);
  });

  it('runs a name once at a time, even while an abandoned handler goes on', async () => {
    const { store } = context;
    const [entered, leave] = [gate(), gate()];
    const handler = () => (entered.open(), leave.opened);
    const starting = subscribe(store, 's', handler, { closeTimeout: 1 });
    expect(await codeOf(subscribe(store, 's', ignore))).to.equal('INVALID_STATE');
    const subscription = await starting;
    await set(store, 'a', 1);
    await entered.opened;
    expect(subscription.lag).to.equal(1);
    const waiting = codeOf(subscription.caughtUp());
    await subscription.close();
    expect(await waiting).to.equal('INVALID_STATE');
    expect(await codeOf(subscribe(store, 's', ignore))).to.equal('INVALID_STATE');
    expect(await codeOf(removeSubscription(store, 's'))).to.equal('INVALID_STATE');
    leave.open();
    await until(() => !store.engine.cursors.isTaken('s'));
    expect(await resumed(store)).to.deep.equal([]);
  });

  it('is removed for good', async () => {
    await (await record(context.store)).subscription.close();
    await removeSubscription(context.store, 's');
    expect(await codeOf(removeSubscription(context.store, 's'))).to.equal('NOT_FOUND');
    expect(listSubscriptions(await context.reopen())).to.deep.equal([]);
  });

  it('refuses bad arguments, and leaves no cursor', async () => {
    const { store } = context;
    const calls: any[][] = [
      [{}, 's', ignore],
      [store, 's'],
      ...['', 7, 'a\nb', '\ud800', 'x'.repeat(201)].map((name) => [store, name, ignore]),
      ...[
        null,
        { path: [] },
        { paths: ['a'] },
        { retryDelay: 0 },
        { onError: 1 },
        { since: 1 },
      ].map((options) => [store, 's', ignore, options]),
    ];
    for (const [a, b, c, d] of calls) {
      expect(await codeOf(subscribe(a, b, c, d))).to.equal('INVALID_ARGUMENT');
    }
    expect(await codeOf(record(store, { since: 'x' }))).to.equal('REVISION_NOT_FOUND');
    expect(listSubscriptions(store)).to.deep.equal([]);
  });

  it('does not let a handler wait for itself', async () => {
    const result = gate();
    const handler = async () => result.open(await codeOf(subscription.caughtUp()));
    const subscription = await subscribe(context.store, 's', handler);
    await set(context.store, 'a', 1);
    expect(await result.opened).to.equal('INVALID_STATE');
  });
});

describe("a durable subscription's writes", () => {
  const context = useStore(level);

  it('are synced to create its cursor, but not to move it', async () => {
    const { storage } = context.store.engine.options;
    const write = storage.write.bind(storage);
    const synced: boolean[] = [];
    storage.write = (batch, sync) => (synced.push(sync), write(batch, sync));
    const { subscription } = await record(context.store);
    for (const n of [1, 2]) {
      await set(context.store, 'a', n);
      await subscription.caughtUp();
    }
    expect(synced).to.deep.equal([true, true, false, true, false]);
  });
});

describe('closing a store with a durable subscription', () => {
  const context = useStore(composite, { durability: 'process' });
  const patient = { paths: ['/a'], closeTimeout: 600_000 };

  it('ends one that is idle, or still starting', async () => {
    const { store } = context;
    await (await subscribe(store, 'idle', ignore, patient)).caughtUp();
    await nextTurn();
    const starting = subscribe(store, 'starting', ignore, patient);
    const closing = store.close();
    expect(await codeOf(subscribe(store, 'late', ignore))).to.equal('STORE_CLOSED');
    await Promise.all([starting, closing]);
    const names = listSubscriptions(await context.reopen()).map(({ name }) => name);
    expect(names).to.deep.equal(['idle', 'starting']);
  });

  it('lets the running handler commit, and starts no other', async () => {
    const entered = gate();
    const handler = async (_, { store, signal }) => {
      entered.open();
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      await set(store, 'done', 1);
    };
    await subscribe(context.store, 's', handler, patient);
    await set(context.store, 'a', 1);
    const second = await set(context.store, 'a', 2);
    await entered.opened;
    const store = await context.reopen();
    expect(store.getRoot().hasChildNode('done')).to.equal(true);
    expect(await resumed(store)).to.deep.equal([second, store.getRoot().revision]);
  });

  for (const [how, close, repeats] of [
    ['awaits closing the store', (store) => store.close(), true],
    ['starts closing the store', (store) => void store.close(), false],
    ['awaits closing its subscription', (_, subscription) => subscription.close(), false],
  ] as const) {
    it(`works when the handler ${how}`, async () => {
      const left = gate();
      const handler = async (_, { store }) => {
        await nextTurn();
        left.open(await close(store, subscription));
      };
      const subscription = await subscribe(context.store, 's', handler, patient);
      const revision = await set(context.store, 'a', 1);
      await left.opened;
      expect(await resumed(await context.reopen())).to.deep.equal(repeats ? [revision] : []);
    });
  }

  it('gives up on a handler that hangs, whose change set is then delivered again', async () => {
    const [entered, leave] = [gate(), gate()];
    await subscribe(context.store, 's', () => (entered.open(), leave.opened), { closeTimeout: 5 });
    const revision = await set(context.store, 'a', 1);
    await entered.opened;
    const store = await context.reopen();
    leave.open();
    expect(await resumed(store)).to.deep.equal([revision]);
  });
});
