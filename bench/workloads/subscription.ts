/** Durable commits beside a subscription that handles each one, and beside one that passes over them all. */
import { performance } from 'node:perf_hooks';
import { costRow } from '../harness/rows.js';
import { allOf, checkTitles, commit } from '../operations.js';
import * as side from '../sides/store.js';
import type { Median, Task, Workload } from '../types.js';

const measure =
  (path?: string) =>
  async ({ dir, size }: Task) => {
    const { subscribe } = await side.library();
    const db = await side.open(dir);
    let heard = 0;
    const subscription = path
      ? await subscribe(db.store, 'bench', () => heard++, { paths: [path] })
      : undefined;
    const start = performance.now();
    const { pages } = await commit(db, size, 3000);
    await subscription?.caughtUp();
    const seconds = (performance.now() - start) / 1000;
    const titles = checkTitles(db, pages);
    await db.close();
    const expected = path === '/content' ? pages.length : 0;
    return { seconds, ...allOf(titles, { checksum: heard, expected }) };
  };

const against = (median: Median, label: string, name: string) =>
  costRow(label, 's', median(name, 'seconds'), median('store:alone', 'seconds'));

export default {
  order: 76,
  edits: 'import',
  sides: { store: measure('/content'), 'store:quiet': measure('/quiet'), 'store:alone': measure() },
  rows: (median) => [
    against(median, 'Commits with a durable subscription, against none', 'store'),
    against(median, 'Commits with a quiet subscription, against none', 'store:quiet'),
  ],
} satisfies Workload;
