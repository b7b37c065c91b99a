/** The size of the imported tree, compacted. */
import { sizeRow } from '../harness/rows.js';
import { compact } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 50,
  edits: 'import',
  once: true,
  sides: everySide(compact),
  rows: (median) => [sizeRow(median, 'Disk, compacted', 'bytes', 1.2)],
} satisfies Workload;
