/** Opening, one commit and closing, as a writing command does, at two sizes. */
import { pageCount, randomPages } from '../data/tree.js';
import { median } from '../harness/results.js';
import { timed } from '../harness/timing.js';
import { checkTitles, writeTitles } from '../operations.js';
import { bothSizes, growthRow } from '../scale.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const RUNS = 21;

async function shortWrites({ dir, size }: Task) {
  await side.library();
  const pages = randomPages(RUNS, pageCount(size));
  const times = [];
  for (let n = 0; n < RUNS; n++) {
    const { seconds } = await timed(async () => {
      const db = await side.open(dir);
      await writeTitles(db, pages.subarray(n, n + 1), 1, n);
      await db.close();
    });
    times.push(seconds);
  }
  const db = await side.open(dir, { readOnly: true });
  const checksums = checkTitles(db, pages);
  await db.close();
  return { seconds: median(times), slowest: Math.max(...times), ...checksums };
}

export default {
  order: 102.2,
  scale: true,
  edits: 'scale-import',
  sides: bothSizes(shortWrites),
  rows: (of) => [
    growthRow(of, 'open, commit and close, median', 'seconds', 's'),
    growthRow(of, 'open, commit and close, slowest', 'slowest', 's'),
  ],
} satisfies Workload;
