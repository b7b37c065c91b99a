/** The tree, a durable batch or merge for each section. */
import { tree } from '../data/tree.js';
import { speedRow } from '../harness/rows.js';
import { importData } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 10,
  sides: everySide((side, { dir, size }) => importData(side, dir, tree(size))),
  rows: (median) => [speedRow(median, 'Import', 'seconds', 's', 0.7)],
} satisfies Workload;
