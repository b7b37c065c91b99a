import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { collectGarbage, initInstance, login, openInstance } from '../../../index.js';
import { MemoryNodeStore } from '../../../index.js';
import { rejectsCode } from '../support.js';

/** Longer than a call waits before it looks at who awaits it. Timers fire in order. */
const outlastCheck = () => sleep(80);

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
    'an update far down, after a wait': () => sleep(1).then(() => below(30)),
    'one of several promises': () => Promise.all([add('inner'), sleep(1)]),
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
    await store.update(async () => {
      started = [note('first'), collectGarbage(instance), instance.reload()];
      await outlastCheck();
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
    await other.update(async () => {
      waiting = store.update(async () => await add('copy', other));
      await outlastCheck();
      await outlastCheck();
    });
    await waiting;
    expect(other.getRoot().hasChildNode('copy')).to.equal(true);
  });
});
