/** Commits beside 1,000 observers of paths that they leave alone. They skip fsync, which would hide the cost. */
import { contentPath, pageCount, randomPages } from '../data/tree.js';
import { costRow } from '../harness/rows.js';
import { allOf, checkTitles, commit } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const measure =
  (observers: number) =>
  async ({ dir, size }: Task) => {
    const { observe } = await side.library();
    const db = await side.open(dir, { durability: 'process' });
    let heard = 0;
    // Below real pages, so that commits pass through these paths' ancestors.
    const paths = Array.from(
      randomPages(observers, pageCount(size)),
      (n) => `${contentPath(n)}/root`,
    );
    for (const path of paths) observe(db.store, { paths: [path] }).subscribe(() => heard++);
    const { seconds, pages } = await commit(db, size, 10_000);
    const titles = checkTitles(db, pages);
    const silence = { checksum: heard, expected: 0 };
    // They were listening: each hears the removal of everything.
    await db.store.update((root) => root.getChildNode('content').remove());
    await db.close();
    return { seconds, ...allOf(titles, silence, { checksum: heard, expected: observers }) };
  };

export default {
  order: 74,
  edits: 'import',
  sides: { store: measure(1000), 'store:alone': measure(0) },
  rows: (median) => [
    costRow(
      'Commits with 1,000 observers, against none',
      's',
      median('store', 'seconds'),
      median('store:alone', 'seconds'),
      1.2,
    ),
  ],
} satisfies Workload;
