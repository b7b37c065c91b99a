/** Memory over 500,000 commits by 64 writers. By half-way the cache has had time to fill. */
import { pageCount, randomPages } from '../data/tree.js';
import { anonymousMemory, liveMemory } from '../harness/memory.js';
import { costRow } from '../harness/rows.js';
import { scaled } from '../harness/timing.js';
import { checkTitles, writeTitles } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const STEPS = 20;

async function store({ dir, size }: Task) {
  const db = await side.open(dir, { durability: 'process' });
  const step = scaled(500_000 / STEPS, size);
  const pages = randomPages(step * STEPS, pageCount(size));
  const [live, anonymous]: number[][] = [[], []];
  for (let first = 0; first < pages.length; first += step) {
    await writeTitles(db, pages.subarray(first, first + step), 64, first);
    anonymous.push(anonymousMemory(process.pid) ?? NaN);
    live.push(liveMemory());
  }
  const checksums = checkTitles(db, pages);
  await db.close();
  const halves = (name: string, values: number[]) => ({
    [`${name}Early`]: Math.max(...values.slice(0, STEPS / 2)),
    [`${name}Late`]: Math.max(...values.slice(STEPS / 2)),
  });
  return {
    live,
    anonymous,
    ...halves('live', live),
    ...halves('anonymous', anonymous),
    ...checksums,
  };
}

export default {
  order: 103,
  scale: true,
  once: true,
  edits: 'scale-import',
  nodeFlags: ['--expose-gc'],
  sides: { store },
  rows: (median) =>
    ['live', 'anonymous'].map((name) =>
      costRow(
        `500,000 commits: ${name} memory, second half against first`,
        'bytes',
        median('store', `${name}Late`),
        median('store', `${name}Early`),
        1.1,
      ),
    ),
} satisfies Workload;
