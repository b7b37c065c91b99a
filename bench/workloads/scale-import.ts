/** The import, at two sizes. */
import { tree } from '../data/tree.js';
import { importData } from '../operations.js';
import { bothSizes, growthRows } from '../scale.js';
import * as side from '../sides/store.js';
import type { Workload } from '../types.js';

export default {
  order: 100,
  scale: true,
  memory: true,
  sides: bothSizes(({ dir, size }) => importData(side, dir, tree(size))),
  rows: (median) => growthRows(median, 'import'),
} satisfies Workload;
