/** One writer, who waits for each fsync. */
import { speedRow } from '../harness/rows.js';
import { commitAndReopen } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 40,
  edits: 'import',
  sides: everySide((side, task) => commitAndReopen(side, task, 4000)),
  rows: (median) => [speedRow(median, 'Commits with fsync, one writer', 'rate', '/s', 0.55)],
} satisfies Workload;
