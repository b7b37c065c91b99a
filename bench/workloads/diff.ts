/** What 100 commits changed, down to each property. */
import { hashText } from '../data/checksums.js';
import { contentPath, pageCount, randomPages } from '../data/tree.js';
import { median } from '../harness/results.js';
import { costRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import { read, writeTitles } from '../operations.js';
import * as side from '../sides/store.js';
import type { NodeState } from '../../index.js';
import type { Task, Workload } from '../types.js';

function compare(before: NodeState, after: NodeState, path: string, changed: [string, unknown][]) {
  after.compareAgainstBaseState(before, {
    propertyChanged: (_, { value }) => void changed.push([path, value]),
    childNodeChanged: (name, from, to) => compare(from, to, `${path}/${name}`, changed),
  });
}

const digest = (changes: Iterable<[string, unknown]>) => hashText([...changes].sort().join());

async function store({ dir, size }: Task) {
  const db = await side.open(dir);
  await read(db, size, 1000);
  const hot = await read(db, size, 1000);
  const pages = randomPages(100, pageCount(size));
  const before = db.store.getRoot();
  await writeTitles(db, pages);
  const after = db.store.getRoot();
  const times = [];
  let changed: [string, unknown][] = [];
  for (let left = scaled(1000, size); left > 0; left--) {
    times.push((await timed(() => compare(before, after, '', (changed = [])))).seconds);
  }
  await db.close();
  const written = new Map(Array.from(pages, (n, at) => [contentPath(n), `Title ${at}`]));
  return {
    seconds: median(times),
    reads: 1000 / hot.rate,
    checksum: digest(changed),
    expected: digest(written),
  };
}

export default {
  order: 71,
  edits: 'import',
  sides: { store },
  rows: (of) => [
    costRow(
      'Diff across 100 commits, against 1,000 hot reads',
      's',
      of('store', 'seconds'),
      of('store', 'reads'),
      1,
    ),
  ],
} satisfies Workload;
