/** Between the shared storage's values and the driver's, which gives a `bigint` as text. */
import type {
  SharedEntry,
  SharedRecord,
  SharedState,
} from '../../core/contracts/shared-storage.js';

export type StateRow = Record<keyof SharedState, string>;

/** The state, joined to one entry. With no entry, `sequence` is null. */
export interface EntryRow extends StateRow {
  readonly sequence: string | null;
  readonly id: string;
  readonly bytes: Buffer;
}

export function stateOf({ history, head, chain, first, epoch }: StateRow): SharedState {
  return { history, head: Number(head), chain, first: Number(first), epoch: Number(epoch) };
}

export function entriesOf(rows: readonly EntryRow[]): SharedEntry[] {
  return rows
    .filter(({ sequence }) => sequence !== null)
    .map(({ sequence, id, bytes }) => ({ sequence: Number(sequence), id, bytes }));
}

export function columnsOf(records: readonly SharedRecord[]): [keys: Buffer[], bytes: Buffer[]] {
  return [records.map(({ key }) => key), records.map(({ bytes }) => bytes)];
}
