/** Tells a data store which history writes to it, so that no collection overlooks that history. */
import { realpath } from 'node:fs/promises';
import { isAbsolute, resolve } from 'node:path';
import type { Writer } from '../core/contracts/data-store.js';
import type { Engine } from '../core/engine/engine.js';
import type { InstanceConfig } from '../mounts/config/config.js';

type WriterLocation = Omit<Writer, 'history'>;

/** A URL may hold a password, so the directory that configures it stands in. */
export function placeOf({ dir, store }: InstanceConfig): WriterLocation {
  return isAbsolute(store)
    ? { kind: 'store', location: store }
    : { kind: 'instance', location: dir };
}

export async function writerOf(
  history: string,
  { kind, location }: WriterLocation,
): Promise<Writer> {
  // A module's kind of storage need not make the folder.
  const real = await realpath(location).catch(() => resolve(location));
  return { history, kind, location: real };
}

/** For an engine that has just been opened. It is closed on failure. */
export async function registerWriter(engine: Engine, place: WriterLocation): Promise<void> {
  if (engine.readOnly) return;
  try {
    await engine.blobs.writers?.register(await writerOf(engine.journal.meta.history, place));
  } catch (error) {
    await engine.close().catch(engine.diagnostics.ignore('close the store'));
    throw error;
  }
}
