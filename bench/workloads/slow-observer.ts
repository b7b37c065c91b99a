/** 200 observers of every commit, of which one takes 100 ms an event until the writer is done. */
import { setTimeout as sleep } from 'node:timers/promises';
import { pageCount, randomPages } from '../data/tree.js';
import { liveMemory } from '../harness/memory.js';
import { costRow, limitRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import { writeTitles } from '../operations.js';
import * as side from '../sides/store.js';
import type { ChangeSet } from '../../index.js';
import type { Task, Workload } from '../types.js';

const [OBSERVERS, STEPS] = [200, 20];

async function store({ dir, size }: Task) {
  const { observe } = await side.library();
  // Small, so that a cache that is still filling does not pass for growth.
  const db = await side.open(dir, { durability: 'process', cacheBytes: 8 << 20 });
  const step = scaled(40_000 / STEPS, size);
  const pages = randomPages(step * STEPS, pageCount(size));
  const heard = Array(OBSERVERS).fill(0);
  let [made, lag, isWriting] = [-1, 0, true];
  db.store.addObserver(() => made++);

  function hear(observer: number, { changes }: ChangeSet) {
    heard[observer] += [...changes].length;
    if (observer > 0) lag = Math.max(lag, made - heard[observer]);
  }
  async function loop(observer: number) {
    for await (const changeSet of observe(db.store)) {
      hear(observer, changeSet);
      if (heard[observer] === pages.length) return;
      if (observer === 0 && isWriting) await sleep(100);
    }
  }
  const loops = heard.map((_, observer) =>
    observer % 2 === 0
      ? loop(observer)
      : observe(db.store).subscribe((changeSet) => hear(observer, changeSet)),
  );

  const live = [];
  for (let first = 0; first < pages.length; first += step) {
    await writeTitles(db, pages.subarray(first, first + step), 1, first);
    live.push(liveMemory());
  }
  const behind = pages.length - heard[0];
  isWriting = false;
  const { seconds } = await timed(() => Promise.all(loops));
  await db.close();
  return {
    live,
    lag,
    behind,
    rate: behind / seconds,
    early: Math.max(...live.slice(0, STEPS / 2)),
    late: Math.max(...live.slice(STEPS / 2)),
    checksum: [...new Set(heard)].join(),
    expected: `${pages.length}`,
  };
}

export default {
  order: 75,
  once: true,
  edits: 'import',
  nodeFlags: ['--expose-gc'],
  sides: { store },
  rows: (median) => [
    limitRow(
      '199 observers beside a slow one: most commits behind',
      '',
      median('store', 'lag'),
      128,
    ),
    costRow(
      'With a slow observer: live memory, second half against first',
      'bytes',
      median('store', 'late'),
      median('store', 'early'),
      1.1,
    ),
    { label: 'The slow observer catching up', unit: '/s', store: median('store', 'rate') },
  ],
} satisfies Workload;
