import { realpath } from 'node:fs/promises';
import { Engine } from '../core/engine/engine.js';
import { MemoryDataStore } from '../core/journal/memory-data-store.js';
import { LevelStorage } from '../storage/level/level-storage.js';
import { whileLocked } from '../storage/level/lock.js';
import { isSealed, markSealed } from '../storage/level/seal-marker.js';

/** Compacts the store in `dir` and refuses every writer from then on. Sealing twice is harmless. */
export async function sealStore(dir: string): Promise<void> {
  if (await isSealed(dir)) return;
  // Closing the engine saves a snapshot, which spares each reader the replay.
  const storage = await LevelStorage.open(dir, { create: false });
  await (await Engine.open({ storage, blobs: new MemoryDataStore() })).close();

  const saved = await LevelStorage.open(dir, { create: false });
  await saved.compact().finally(() => saved.close());
  // Only after closing: readers rely on the tables of a sealed store never being replaced.
  await whileLocked(await realpath(dir), () => markSealed(dir));
}
