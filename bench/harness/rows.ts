/** The kinds of row. */
import type { Figure, Median, Row, Unit } from '../types.js';

/** Not a number unless there are both. */
export const ratioOf = (figure: Figure, other: Figure) => (figure ?? NaN) / (other ?? NaN);

/** Speed as a multiple of plain's, from times (`s`) or rates (`/s`). */
export function speedRow(
  median: Median,
  label: string,
  figure: string,
  unit: Unit,
  atLeast?: number,
): Row {
  const row = sidesRow(median, label, figure, unit);
  return {
    ...row,
    ratio: unit === '/s' ? ratioOf(row.store, row.plain) : ratioOf(row.plain, row.store),
    atLeast,
  };
}

/** Size as a multiple of plain's. */
export function sizeRow(median: Median, label: string, figure: string, atMost?: number): Row {
  const row = sidesRow(median, label, figure, 'bytes');
  return { ...row, ratio: ratioOf(row.store, row.plain), atMost };
}

/** One of the store's figures as a multiple of a baseline that is not a peer. */
export function costRow(
  label: string,
  unit: Unit,
  store: Figure,
  baseline: Figure,
  atMost?: number,
): Row {
  return { label, unit, store, baseline, ratio: ratioOf(store, baseline), atMost };
}

/** A figure with a limit of its own. */
export function limitRow(label: string, unit: Unit, store: Figure, under?: number): Row {
  return { label, unit, store, under };
}

function sidesRow(median: Median, label: string, figure: string, unit: Unit) {
  const [store, plain, lmdb] = ['store', 'plain', 'lmdb'].map((side) => median(side, figure));
  return { label, unit, store, plain, lmdb };
}
