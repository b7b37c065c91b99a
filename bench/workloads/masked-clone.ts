/** A clone with one rule that must look at every node, at two sizes. */
import { writeFileSync } from 'node:fs';
import { tree } from '../data/tree.js';
import { removeFolder } from '../harness/files.js';
import { timed } from '../harness/timing.js';
import { bothSizes, growthRows } from '../scale.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const RULES = "rules: [{ path: '/**', property: 'jcr:title', action: pseudonymise }]";

async function clone({ dir, size }: Task) {
  const { cloneInstance } = await side.library();
  const [target, mask] = [`${dir}.masked`, `${dir}.mask.yaml`];
  writeFileSync(mask, RULES);
  const { seconds } = await timed(() => cloneInstance(dir, target, { mask, detach: true }));
  const db = await side.open(target);
  const checksums = tree(size).sample(db);
  await db.close();
  removeFolder(target);
  return { seconds, ...checksums };
}

export default {
  order: 102.5,
  scale: true,
  memory: true,
  reads: 'scale-import',
  sides: bothSizes(clone),
  rows: (median) => growthRows(median, 'masked clone'),
} satisfies Workload;
