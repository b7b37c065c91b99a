/** Every node and every property value of the real content, twice in one process. */
import { speedRow } from '../harness/rows.js';
import { walkTwice } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 61,
  reads: 'corpus-import',
  sides: everySide(walkTwice),
  rows: (median) => [
    speedRow(median, 'Corpus: walk, cold', 'cold', 's'),
    speedRow(median, 'Corpus: walk, warm', 'warm', 's'),
  ],
} satisfies Workload;
