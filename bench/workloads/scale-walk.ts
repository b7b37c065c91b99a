/** The cold walk, at two sizes. */
import { tree } from '../data/tree.js';
import { walk, walkModel } from '../operations.js';
import { bothSizes, growthRows } from '../scale.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

export default {
  order: 101,
  scale: true,
  memory: true,
  reads: 'scale-import',
  sides: bothSizes(async ({ dir, size }: Task) => {
    const db = await side.open(dir);
    const result = await walk(db);
    await db.close();
    return { ...result, expected: walkModel(tree(size)) };
  }),
  rows: (median) => growthRows(median, 'walk'),
} satisfies Workload;
