/** Every node and every property value, twice in one process. */
import { speedRow } from '../harness/rows.js';
import { walkTwice } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 20,
  reads: 'import',
  sides: everySide(walkTwice),
  rows: (median) => [
    speedRow(median, 'Walk, cold', 'cold', 's', 0.8),
    speedRow(median, 'Walk, warm', 'warm', 's', 3),
  ],
} satisfies Workload;
