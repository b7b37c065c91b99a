/** For workloads that compare the store with itself at ten times the size. */
import { costRow, limitRow } from './harness/rows.js';
import type { Measure, Median, Unit, Workload } from './types.js';

export const bothSizes = (run: Measure): Workload['sides'] => ({
  store: run,
  'store:large': (task) => run({ ...task, size: task.size * 10 }),
});

export const growthRow = (
  median: Median,
  label: string,
  figure: string,
  unit: Unit,
  atMost?: number,
) =>
  costRow(
    `Ten times the tree: ${label}`,
    unit,
    median('store:large', figure),
    median('store', figure),
    atMost,
  );

export const growthRows = (median: Median, name: string) => [
  growthRow(median, `${name}, time`, 'seconds', 's', 13),
  growthRow(median, `${name}, peak memory`, 'peak', 'bytes', 1.5),
  limitRow(
    `Ten times the tree: ${name}, peak memory's limit`,
    'bytes',
    median('store:large', 'peak'),
    700e6,
  ),
];
