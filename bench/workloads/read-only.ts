/** The cold walk of a store that is open read-only, as every mount is, against a writer's. */
import { costRow } from '../harness/rows.js';
import { walk } from '../operations.js';
import * as side from '../sides/store.js';
import type { StoreOptions } from '../../index.js';
import type { Task, Workload } from '../types.js';

const walkWith =
  (options: StoreOptions) =>
  async ({ dir }: Task) => {
    const db = await side.open(dir, options);
    const result = await walk(db);
    await db.close();
    return result;
  };

export default {
  order: 69,
  reads: 'import',
  sides: { store: walkWith({ readOnly: true }), 'store:writer': walkWith({}) },
  rows: (of) => [
    costRow(
      'Read-only against writable: walk, cold',
      's',
      of('store', 'seconds'),
      of('store:writer', 'seconds'),
    ),
  ],
} satisfies Workload;
