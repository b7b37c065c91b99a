import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { collectGarbage, initInstance, login, openInstance } from '../../../index.js';
import { MemoryNodeStore } from '../../../index.js';
import { FakeClock } from '../../support/fake-clock.js';
import { rejectsCode } from '../../support/trees.js';

/** Longer than a call waits before it looks at who awaits it. */
const CHECK_MILLISECONDS = 80;

describe('a call that needs a turn, made in a commit', () => {
  let dir, instance, store;
  before(async () => {
    dir = await mkdtemp(join(tmpdir(), 'cns-callbacks-'));
    await initInstance(dir);
    ({ store } = instance = await openInstance(dir, { durability: 'process' }));
  });
  after(async () => {
    await instance.close();
    await rm(dir, { recursive: true });
  });

  const add = (name: string, to = store) => to.update((root) => root.child(name));
  const has = (name: string) => store.getRoot().hasChildNode(name);
  const below = async (depth: number) => (depth > 0 ? await below(depth - 1) : await add('inner'));

  for (const [name, call] of Object.entries({
    update: () => add('inner'),
    'an update far down, after a wait': () => nextTurn().then(() => below(30)),
    'one of several promises': () => Promise.all([add('inner'), nextTurn()]),
    'a session': () => {
      const root = login(store).getLatestRoot();
      root.getTree('/').addChild('inner');
      return root.commit();
    },
    collectGarbage: () => collectGarbage(instance),
    reload: () => instance.reload(),
    swapMount: () => instance.swapMount('code', dir),
  })) {
    it(`is refused if the callback awaits it: ${name}`, async () => {
      const { stackTraceLimit } = Error;
      const outer = store.update(async (root) => {
        root.child('outer');
        await call();
      });
      await rejectsCode(() => outer, 'INVALID_STATE');
      await add(name);
      expect([has('outer'), has('inner'), has(name)]).to.deep.equal([false, false, true]);
      expect(Error.stackTraceLimit).to.equal(stackTraceLimit);
    });
  }

  it('goes ahead, in order, if the callback only starts it', async () => {
    const order: string[] = [];
    const note = async (name: string) => await store.update(() => order.push(name));
    let started;
    const time = new FakeClock();
    await store.update(async () => {
      started = [note('first'), collectGarbage(instance), instance.reload()];
      await time.advance(CHECK_MILLISECONDS).finally(() => time.restore());
      started.push(note('second'));
      order.push('outer');
    });
    await Promise.all([note('third'), ...started]);
    expect(order).to.deep.equal(['outer', 'first', 'second', 'third']);
  });

  it('may be awaited if it is a dry run', async () => {
    let report;
    await store.update(async () => (report = await collectGarbage(instance, { dryRun: true })));
    expect(report.dryRun).to.equal(true);
  });

  it('may be awaited if it goes to another store, even a busy one', async () => {
    const other = new MemoryNodeStore();
    let waiting;
    const time = new FakeClock();
    await other.update(async () => {
      waiting = store.update(async () => await add('copy', other));
      await time.advance(2 * CHECK_MILLISECONDS).finally(() => time.restore());
    });
    await waiting;
    expect(other.getRoot().hasChildNode('copy')).to.equal(true);
  });
});

describe('a callback that keeps a call waiting', () => {
  let dir, instance, store, time: FakeClock;
  beforeEach(async () => {
    dir = await mkdtemp(join(tmpdir(), 'cns-callbacks-'));
    await initInstance(dir);
    ({ store } = instance = await openInstance(dir, { durability: 'process' }));
    time = new FakeClock();
  });
  afterEach(async () => {
    time.restore();
    await instance.close();
    await rm(dir, { recursive: true });
  });

  const add = (name: string) => store.update((root) => root.child(name));
  const names = () => [...store.getRoot().getChildNodeNames()];
  const viaListeners = (call) => new Promise((resolve, reject) => call.then(resolve, reject));

  /** Moves the clock on, and gives the call's error code, 'done' or 'waiting'. */
  async function after(seconds: number, call: Promise<unknown>) {
    let state = 'waiting';
    call.then(
      () => (state = 'done'),
      (error) => (state = error.code),
    );
    for (let passed = 0; passed < seconds; passed++) await time.advance(1000);
    return state;
  }

  for (const [name, wait] of Object.entries({
    'a promise with a second listener': async () => {
      const inner = add('inner');
      inner.catch(() => undefined);
      await inner;
    },
    listeners: () => viaListeners(add('inner')),
    'a thenable': () => ({ then: (resolve, reject) => add('inner').then(resolve, reject) }),
    'a collection': () => viaListeners(collectGarbage(instance)),
    'a reload': () => viaListeners(instance.reload()),
    'one commit after another': () => viaListeners(add('inner')).catch(() => add('again')),
  })) {
    it(`fails within a minute if it waits for that call: ${name}`, async () => {
      expect(await after(59, store.update(wait))).to.equal('INVALID_STATE');
      await add('next');
      expect(names()).to.deep.equal(['next']);
    });
  }

  it('fails if it waits for a commit that was queued before it began', async () => {
    const outer = store.update(() => queued);
    const queued = add('inner');
    expect(await after(59, outer)).to.equal('INVALID_STATE');
    expect(names()).to.deep.equal([]);
  });

  it('fails if two stores wait for each other', async () => {
    const other = new MemoryNodeStore();
    const both = [
      store.update(() => viaListeners(other.update(() => undefined))),
      other.update(() => viaListeners(add('inner'))),
    ];
    expect(await after(59, Promise.all(both))).to.equal('INVALID_STATE');
    await Promise.allSettled(both);
  });

  for (const closed of ['store', 'instance']) {
    it(`fails if it waits for the ${closed} to close, which it then does`, async () => {
      const outer = store.update(() => ({ store, instance })[closed].close());
      expect(await after(59, outer)).to.equal('INVALID_STATE');
      await instance.close();
      await rejectsCode(() => add('late'), 'STORE_CLOSED');
    });
  }

  it('is never cut short itself, and holds up others for less than the limit', async () => {
    let release;
    const slow = store.update(async (root) => {
      await new Promise((resolve) => (release = resolve));
      root.child('slow');
    });
    expect(await after(300, slow)).to.equal('waiting');
    const behind = add('behind');
    expect(await after(45, behind)).to.equal('waiting');
    release();
    await Promise.all([slow, behind]);
    expect(names()).to.deep.equal(['behind', 'slow']);
  });

  it('lets a call wait for longer behind several callbacks', async () => {
    const slow = () =>
      store.update(() => new Promise<void>((resolve) => time.after(40_000, resolve)));
    const all = Promise.all([slow(), slow(), slow(), add('last')]);
    await after(125, all);
    await all;
    expect(names()).to.deep.equal(['last']);
  });
});
