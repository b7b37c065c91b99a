/** Small texts beside the journal, which are no commits: checkpoints, cursors and pins. */
import type { SharedLease, SharedStorage } from './shared-storage.js';

export interface Lease extends SharedLease {
  /** It ends only when it is released or its process dies, so its holder needs no fencing. */
  readonly isFirm?: boolean;
}

/** List, compare-and-set, and lease. Every shared storage is one. */
export interface MetaStore extends Pick<SharedStorage, 'listValues' | 'swapValue'> {
  lease(name: string): Promise<Lease | undefined>;
}

export async function readValue(meta: MetaStore, key: string): Promise<string | undefined> {
  return (await meta.listValues(key)).get(key);
}

/** Replaces whatever is there, which is probably `guess`. Undefined stands for absent. */
export async function setValue(
  meta: MetaStore,
  key: string,
  guess: string | undefined,
  text: string | undefined,
): Promise<void> {
  while (!(await meta.swapValue(key, guess, text))) guess = await readValue(meta, key);
}
