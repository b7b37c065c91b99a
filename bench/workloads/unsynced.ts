/** One writer, who waits for the operating system to have each commit, but not for the disk. */
import { speedRow } from '../harness/rows.js';
import { commitAndReopen } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 42,
  edits: 'import',
  sides: everySide((side, task) =>
    commitAndReopen(side, task, 20_000, { open: { durability: 'process' } }),
  ),
  rows: (median) => [speedRow(median, 'Commits without fsync', 'rate', '/s', 0.4)],
} satisfies Workload;
