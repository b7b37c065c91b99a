/** What a query returns, and the two ways to read it. */
import { StoreError } from '../core/base/errors.js';
import { pacer } from '../core/base/pacer.js';
import type { PropertyState } from '../core/contracts/property-state.js';

export interface QueryRow {
  readonly path: string;
  /** By column. A column that the node lacks is left out. */
  readonly values: Readonly<Record<string, PropertyState['value']>>;
  /** The same values with their types, each named as its column. */
  readonly properties: readonly PropertyState[];
}

/**
 * Lazy rows of one snapshot. Each loop runs the query again. `for` holds the thread until the next
 * row; `for await` gives the event loop a turn every half millisecond, between rows too.
 */
export interface QueryResult extends Iterable<QueryRow>, AsyncIterable<QueryRow> {
  /** The columns that the statement names. `*` adds each node's properties to its row. */
  readonly columns: readonly string[];
  /** How the rows are found, a line a step. */
  readonly plan: readonly string[];
  /** True for `EXPLAIN`, whose one row has the column `plan`. */
  readonly isExplain: boolean;
}

/** Rows, and `undefined` for each unit of work that gave none: a place to pause or stop. */
export type Steps = Iterable<QueryRow | undefined>;

export function resultOf(
  facts: Pick<QueryResult, 'columns' | 'plan' | 'isExplain'>,
  run: () => Steps,
  signal?: AbortSignal,
): QueryResult {
  return {
    columns: facts.columns,
    plan: facts.plan,
    isExplain: facts.isExplain,
    [Symbol.iterator]: () => rows(run(), signal),
    [Symbol.asyncIterator]: () => pacedRows(run(), signal),
  };
}

function* rows(steps: Steps, signal?: AbortSignal): Iterator<QueryRow> {
  for (const row of steps) {
    signal?.throwIfAborted();
    if (row) yield row;
  }
}

async function* pacedRows(steps: Steps, signal?: AbortSignal): AsyncIterator<QueryRow> {
  for (const row of steps) {
    if (pacer.isDue()) await pacer.pause();
    signal?.throwIfAborted();
    if (row) yield row;
  }
}

export function rowOf(path: string, properties: readonly PropertyState[]): QueryRow {
  let values: Record<string, PropertyState['value']> = {};
  for (const { name, value } of properties) {
    // Assigning to that one name would set the prototype.
    if (name === '__proto__') values = { ...values, [name]: value };
    else values[name] = value;
  }
  return { path, values, properties };
}

export function tooManyReads(maxReads: number): StoreError {
  return new StoreError(
    'LIMIT_EXCEEDED',
    `The query passes its limit of ${maxReads} nodes read. Narrow it with ISDESCENDANTNODE, ` +
      'or index a property that it compares with =. EXPLAIN shows what it traverses.',
  );
}
