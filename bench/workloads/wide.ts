/** A million children of one node, 10,000 a merge. */
import { wide } from '../data/wide.js';
import { costRow } from '../harness/rows.js';
import { importData } from '../operations.js';
import * as side from '../sides/store.js';
import type { Workload } from '../types.js';

export default {
  order: 72,
  against: ['import'],
  sides: { store: ({ dir, size }) => importData(side, dir, wide(size)) },
  rows: (median) => [
    costRow(
      'Wide node, against the import: time',
      's',
      median('store', 'seconds'),
      median('store', 'seconds', 'import'),
      3,
    ),
    costRow(
      'Wide node, against the import: bytes with all history',
      'bytes',
      median('store', 'bytes'),
      median('store', 'bytes', 'import'),
    ),
  ],
} satisfies Workload;
