/** A process that follows another's store. Each figure and its baseline take turns. */
import { pageCount, randomPages } from '../data/tree.js';
import { median } from '../harness/results.js';
import { scaled } from '../harness/timing.js';
import { allOf } from '../operations.js';
import { now, openMember } from '../sharing/members.js';
import { FOLLOWING, pairRows, pairs, type Pair } from '../sharing/pair.js';
import type { Checked, Workload } from '../types.js';

const PASSES = 8;

/** Two heaps differ by more than the target allows, so the store's two readers share a process. */
async function warmReads({ kind, dir, size, owner, second }: Pair) {
  const follower = kind === 'store' ? await openMember(kind, dir, FOLLOWING) : second;
  const readers = [follower, owner];
  const [checks, times]: [Checked[], number[][]] = [[], [[], []]];
  for (let pass = 0; pass <= PASSES; pass++) {
    for (const side of pass % 2 ? [1, 0] : [0, 1]) {
      const result = await readers[side].read(size);
      checks.push(result);
      if (pass > 0) times[side].push(1000 / result.rate);
    }
  }
  if (follower !== second) await follower.close();
  return { checks, reads: median(times[0]), ownReads: median(times[1]) };
}

async function visibility({ size, owner, second }: Pair) {
  const pages = [...new Set(randomPages(scaled(1000, size), pageCount(size)))];
  const [own, seen]: number[][] = [[], []];
  for (const n of pages) {
    await second.expect(n, `Seen ${n}`);
    const start = now();
    await owner.setTitle(n, `Seen ${n}`);
    own.push(now() - start);
    seen.push((await second.seenAt()) - start);
  }
  const expected = pages.map((n) => `Seen ${n}`).join();
  const check = { checksum: await second.titles(pages), expected };
  return { check, own: median(own), seen: median(seen) };
}

export default {
  order: 205,
  edits: 'import',
  sides: pairs({ owner: {}, second: FOLLOWING }, async (pair) => {
    const { checks, ...reads } = await warmReads(pair);
    const { check, ...times } = await visibility(pair);
    return { ...reads, ...times, ...allOf(...checks, check) };
  }),
  rows: (of) => [
    ...pairRows(
      of,
      'Follower: 1,000 warm reads, against the owner',
      's',
      ['reads', 'ownReads'],
      1.1,
    ),
    ...pairRows(of, 'Follower: sees a commit, against that commit', 's', ['seen', 'own'], 5),
  ],
} satisfies Workload;
