/** The other histories that write to an instance's data store, and the binaries that they name. */
import { dirname } from 'node:path';
import { resolveParts } from '../../instance/wiring/container.js';
import type { Instance } from '../../instance/instance.js';
import { openOwnStore } from '../../instance/own-store.js';
import { hasCode, messageOf } from '../../core/base/errors.js';
import type { RecordedWriter, Writer } from '../../core/contracts/data-store.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { loadConfig } from '../../mounts/config/config.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { placeOf, writerOf } from '../../instance/writers.js';
import { Maintenance } from '../../core/maintenance/maintenance.js';
import { openBareStore } from '../../instance/maintained-store.js';
import { takeBack, type Undo } from '../../instance/mounts/open-mounts.js';

export interface UnreadWriter {
  /** The folder of its store, or its directory if the store is at a URL. */
  readonly location: string;
  /** Whether that history is no longer there. Only then can it be forgotten. */
  readonly gone: boolean;
  readonly reason: string;
}

export function isSame(a: Writer, b: Writer): boolean {
  return a.history === b.history && a.location === b.location;
}

export async function otherWriters({ store, config }: Instance): Promise<RecordedWriter[]> {
  const own = new Maintenance(store);
  const self = await writerOf(own.history, placeOf(config));
  const all = (await own.blobs.writers?.list()) ?? [];
  // The members of a cluster write one history, which any of them can read.
  const isMember = ({ kind, history }: Writer): boolean =>
    own.log.isShared && kind === 'instance' && history === self.history;
  return all.filter((writer) => !isSame(writer, self) && !isMember(writer));
}

/** The writers that are gone, among those at or directly in `dirs`. */
export async function goneWriters(
  instance: Instance,
  dirs: readonly string[],
): Promise<{ dir: string; writer: Writer }[]> {
  const found = [];
  for (const dir of dirs) {
    for (const writer of await otherWriters(instance)) {
      if (dir !== writer.location && dir !== dirname(writer.location)) continue;
      if ((await visit(writer, async () => {}))?.gone) found.push({ dir, writer });
    }
  }
  return found;
}

/** Reads a snapshot of the writer, even if it is open. Resolves to why not, if it cannot. */
export function readReferences(
  writer: Writer,
  onBinary: (id: string) => void,
): Promise<UnreadWriter | undefined> {
  return visit(writer, (other) => other.referencedBinaries(onBinary));
}

async function visit(
  writer: Writer,
  work: (other: Maintenance) => Promise<void>,
): Promise<UnreadWriter | undefined> {
  const { location, history } = writer;
  const undo: Undo = [];
  try {
    const other = await open(writer, undo);
    undo.push(() => other.store.close());
    if (other.history !== history) {
      return { location, gone: true, reason: 'the store that was there has been replaced' };
    }
    await work(other);
    return undefined;
  } catch (error) {
    const gone = hasCode(error, 'NOT_AN_INSTANCE');
    return { location, gone, reason: gone ? 'it is no longer there' : messageOf(error) };
  } finally {
    await takeBack(undo);
  }
}

async function open({ kind, location }: Writer, undo: Undo): Promise<Maintenance> {
  const options = { readOnly: true, cacheBytes: 16 * 1024 * 1024 };
  if (kind === 'store') {
    const storage = await LevelStorage.open(location, { readOnly: true });
    return openBareStore({ ...options, storage, blobs: new MemoryDataStore() });
  }
  const config = await loadConfig(location);
  const parts = await resolveParts(config);
  undo.push(parts.dispose);
  return new Maintenance(await openOwnStore(config, parts, options));
}
