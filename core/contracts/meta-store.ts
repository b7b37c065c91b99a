/** Small texts beside the journal, which are no commits: checkpoints, cursors and pins. */
import type { SharedStorage } from './shared-storage.js';

/** List, compare-and-set, and lease. Every shared storage is one. */
export type MetaStore = Pick<SharedStorage, 'listValues' | 'swapValue' | 'lease'>;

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
