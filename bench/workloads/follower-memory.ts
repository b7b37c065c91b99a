/** A follower's memory over 100,000 commits to 1,000 pages, with the default cache. */
import { pageCount, randomPages } from '../data/tree.js';
import { scaled } from '../harness/timing.js';
import { writeTitles } from '../operations.js';
import { FOLLOWING, pairRows, pairs, type Pair } from '../sharing/pair.js';
import type { Workload } from '../types.js';

const STEPS = 40;

async function measure({ size, owner, second }: Pair) {
  const step = scaled(100_000 / STEPS, size);
  const pages = randomPages(step * STEPS, Math.min(1000, pageCount(size)));
  const live = [];
  for (let first = 0; first < pages.length; first += step) {
    await writeTitles(owner, pages.subarray(first, first + step), 64, first);
    const last = first + step - 1;
    await second.expect(pages[last], `Title ${last}`);
    await second.seenAt();
    live.push(await second.liveMemory());
  }
  const titles = new Map(Array.from(pages, (n, at) => [n, `Title ${at}`]));
  return {
    live,
    early: Math.max(...live.slice(0, STEPS / 2)),
    late: Math.max(...live.slice(STEPS / 2)),
    checksum: await second.titles([...titles.keys()]),
    expected: [...titles.values()].join(),
  };
}

export default {
  order: 206,
  once: true,
  edits: 'import',
  nodeFlags: ['--expose-gc'],
  sides: pairs({ owner: {}, second: FOLLOWING }, measure),
  rows: (of) =>
    pairRows(
      of,
      'Follower: live memory over 100,000 commits, second half against first',
      'bytes',
      ['late', 'early'],
      1.1,
    ),
} satisfies Workload;
