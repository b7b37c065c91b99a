/** Opens the store that an instance's directory itself holds: its nodes and binaries, no mounts. */
import { readdir } from 'node:fs/promises';
import { hasCode, quote, StoreError } from '../core/base/errors.js';
import { EngineNodeStore } from '../core/engine/engine-node-store.js';
import { Engine } from '../core/engine/engine.js';
import { MemoryStorage } from '../core/journal/memory-storage.js';
import type { StoreOptions } from '../core/contracts/node-store.js';
import { isSharedStorage, type SharedStorage } from '../core/contracts/shared-storage.js';
import { WriteBehind } from '../core/cluster/write-behind.js';
import type { Storage } from '../core/contracts/storage.js';
import { schemeOf, type InstanceConfig } from '../mounts/config/config.js';
import { isSealed } from '../storage/level/seal-marker.js';
import { openBlobs } from './wiring/open-blobs.js';
import { emptyReplica, openReplica, temporaryReplica } from '../storage/level/replica.js';
import { placeOf, registerWriter } from './writers.js';
import type { Parts } from './wiring/container.js';

export async function isSealedInstance({ store }: InstanceConfig): Promise<boolean> {
  return schemeOf(store) === 'file' && (await isSealed(store));
}

export function sealedReason(dir: string): string {
  return `${dir} is sealed, and never changes again. Make a writable copy with "cns clone".`;
}

/** Whether the store's folder is missing or empty. Any other fault is left for opening to report. */
export async function awaitsStore({ store }: InstanceConfig): Promise<boolean> {
  if (schemeOf(store) !== 'file') return false;
  return readdir(store).then(
    (entries) => entries.length === 0,
    (error) => hasCode(error, 'ENOENT'),
  );
}

/** The message names the scheme alone, since the rest of a URL may hold a password. */
function kindFor<T extends { scheme: string }>(
  kinds: readonly T[],
  location: string,
  setting: string,
): T {
  const scheme = schemeOf(location);
  const kind = kinds.findLast((each) => each.scheme.toLowerCase() === scheme);
  if (kind !== undefined) return kind;
  throw new StoreError(
    'INVALID_CONFIG',
    `${setting} has the URL scheme ${quote(scheme)}, which nothing here can open. ` +
      'Give a folder, such as ./data, or pass a module that binds a kind for that scheme.',
  );
}

type OwnStoreOptions = StoreOptions & {
  readonly readOnlyReason?: string;
  /** For a cluster: shows only what the shared storage has, where a kept replica may have more. */
  readonly freshReplica?: boolean;
};

/** A shared storage comes with a local replica: one kept in `dir`, or else a temporary one. */
async function withReplica(
  opened: Storage | SharedStorage,
  dir: string | undefined,
): Promise<{ storage: Storage; shared?: SharedStorage }> {
  if (!isSharedStorage(opened)) return { storage: opened };
  try {
    return {
      storage: new WriteBehind(await (dir === undefined ? temporaryReplica() : openReplica(dir))),
      shared: opened,
    };
  } catch (error) {
    await opened.close();
    throw error;
  }
}

/** A replica that proves damaged is thrown away, once. */
export async function openOwnStore(
  config: InstanceConfig,
  parts: Parts,
  options: OwnStoreOptions,
): Promise<EngineNodeStore> {
  let replica: string | undefined;
  try {
    return await openOnce(config, parts, options, (location) => (replica = location));
  } catch (error) {
    if (replica === undefined || !hasCode(error, 'CORRUPT')) throw error;
    await emptyReplica(replica).catch(() => undefined);
    return openOnce(config, parts, options);
  }
}

async function openOnce(
  config: InstanceConfig,
  { storageKinds, dataStoreKinds }: Parts,
  { readOnly = false, freshReplica, ...options }: OwnStoreOptions,
  onReplica?: (location: string) => void,
): Promise<EngineNodeStore> {
  const storageKind = kindFor(storageKinds, config.store, `${config.file}: store`);
  const blobs = await openBlobs(config, dataStoreKinds, { readOnly });
  let storages: { storage: Storage; shared?: SharedStorage };
  try {
    const opened =
      readOnly && (await awaitsStore(config))
        ? new MemoryStorage()
        : await storageKind.open(config.store, { readOnly });
    storages = await withReplica(opened, freshReplica ? undefined : config.dir);
    if (storages.shared) onReplica?.(storages.storage.location);
  } catch (error) {
    await blobs.close().catch(() => undefined);
    throw error;
  }
  const engine = await Engine.open({ ...options, ...storages, blobs, readOnly });
  await registerWriter(engine, placeOf(config));
  return new EngineNodeStore(engine);
}
