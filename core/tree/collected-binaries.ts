/** The binaries that this process has collected, so that a held root can tell expiry from loss. */
import { hasCode, StoreError } from '../base/errors.js';
import { fromHex } from './codec/reader.js';
import type { DataStore } from '../contracts/data-store.js';
import { KeyFilter } from '../base/key-set.js';

const collected = new WeakMap<DataStore, KeyFilter>();

/** Call it before the deletion, which a reader may see at once. */
export function noteCollected(blobs: DataStore, id: string): void {
  const filter = collected.get(blobs) ?? new KeyFilter();
  collected.set(blobs, filter);
  filter.add(fromHex(id));
}

/** What to throw for a failed read of a binary. */
export function explainMissing(error: unknown, blobs: DataStore, id: string): unknown {
  if (!hasCode(error, 'BLOB_NOT_FOUND') || !collected.get(blobs)?.mayHave(fromHex(id)))
    return error;
  return new StoreError(
    'REVISION_EXPIRED',
    `Binary ${id} has been collected, since no kept revision names it. ` +
      'Start again from getRoot(), and take a checkpoint to hold a revision for longer.',
    { cause: error },
  );
}
