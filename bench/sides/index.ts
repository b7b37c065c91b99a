import * as lmdb from './lmdb.js';
import * as plain from './plain.js';
import * as store from './store.js';
import type { Checked, Side, Task, Workload } from '../types.js';

/** The sides of a workload that all three do alike. `run` is given a side's module, and the task. */
export function everySide(run: (side: Side, task: Task) => Promise<Checked>): Workload['sides'] {
  return {
    store: (task) => run(store, task),
    plain: (task) => run(plain, task),
    lmdb: (task) => run(lmdb, task),
  };
}
