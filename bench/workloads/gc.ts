/** Collecting all history of the tree after many commits, and what that does to the event loop. */
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { bytesIn } from '../harness/files.js';
import { costRow, limitRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import { checkTitles, commit } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

async function collect({ dir, size }: Task) {
  const { collectGarbage, openInstance } = await side.library();
  const writer = await side.open(dir, { durability: 'process' });
  const { pages } = await commit(writer, size, 20_000);
  await writer.close();
  const before = bytesIn(dir);

  const instance = await openInstance(dir);
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  const { seconds } = await timed(() => collectGarbage(instance, { keep: 0, grace: 0 }));
  delays.disable();
  const titles = checkTitles(side.sideOf(instance.store), pages);
  await instance.close();
  return { seconds, delay: delays.percentile(99) / 1e9, before, after: bytesIn(dir), ...titles };
}

export default {
  order: 77,
  once: true,
  edits: 'import',
  sides: { store: collect },
  rows: (median) => [
    limitRow('Collecting after 20,000 commits: time', 's', median('store', 'seconds')),
    limitRow('Collecting: event-loop delay, 99th percentile', 's', median('store', 'delay'), 0.02),
    costRow(
      'Collecting: disk after, against before',
      'bytes',
      median('store', 'after'),
      median('store', 'before'),
    ),
  ],
} satisfies Workload;
