/** Migrating the tree into an empty instance, and again after 100 edits. */
import { pageCount, randomPages } from '../data/tree.js';
import { removeFolder } from '../harness/files.js';
import { costRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import { writeTitles } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

/** Each run has instances of its own, so no cache is warm. Opening them is not timed. */
async function run(dir: string, copy: string) {
  const { migrateInstance, openInstance } = await side.library();
  const source = await openInstance(dir, { readOnly: true });
  const target = await openInstance(copy);
  const { seconds } = await timed(() => migrateInstance(source, target));
  const [expected, checksum] = [source, target].map(({ store }) => store.getRoot().hash);
  await Promise.all([source.close(), target.close()]);
  return { seconds, checksum, expected };
}

async function store({ dir, size }: Task) {
  const copy = `${dir}.migrated`;
  await (await side.library()).initInstance(copy);
  const first = await run(dir, copy);
  const db = await side.open(dir);
  await writeTitles(db, randomPages(100, pageCount(size)));
  await db.close();
  const second = await run(dir, copy);
  removeFolder(copy);
  return { ...second, first: first.seconds };
}

export default {
  order: 78,
  once: true,
  edits: 'import',
  sides: { store },
  rows: (of) => [
    costRow(
      'Migrating again after 100 edits, against the first run',
      's',
      of('store', 'seconds'),
      of('store', 'first'),
      0.02,
    ),
  ],
} satisfies Workload;
