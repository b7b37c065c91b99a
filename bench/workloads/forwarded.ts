/** Commits of a process that does not own the store, against the owner's, in alternating passes. */
import { pageCount, randomPages } from '../data/tree.js';
import { median } from '../harness/results.js';
import { scaled } from '../harness/timing.js';
import { allOf } from '../operations.js';
import { pairRows, pairs, type Pair } from '../sharing/pair.js';
import type { Workload } from '../types.js';

const PASSES = 10;
const SHARED = { multiProcess: true };

async function measure({ size, owner, second }: Pair) {
  const pages = [...new Set(randomPages(scaled(200, size), pageCount(size)))];
  const members = [second, owner];
  const times: number[][] = [[], []];
  const checks = [];
  for (let pass = 0; pass <= PASSES; pass++) {
    for (const side of pass % 2 ? [1, 0] : [0, 1]) {
      const title = `Pass ${pass} of ${side}`;
      const seconds = await members[side].setTitles(pages, title);
      if (pass > 0) times[side].push(...seconds);
      const other = members[1 - side];
      await other.expect(pages.at(-1)!, `${title} ${pages.length - 1}`);
      await other.seenAt();
      const expected = pages.map((_, at) => `${title} ${at}`).join();
      checks.push({ checksum: await other.titles(pages), expected });
    }
  }
  return { forwarded: median(times[0]), local: median(times[1]), ...allOf(...checks) };
}

export default {
  order: 207,
  edits: 'import',
  sides: pairs({ owner: SHARED, second: SHARED }, measure),
  rows: (of) =>
    pairRows(of, 'A forwarded commit, against a local one', 's', ['forwarded', 'local'], 3),
} satisfies Workload;
