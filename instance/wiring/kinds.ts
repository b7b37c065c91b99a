/** The kinds of storage and of data store that are built in, and how a location finds its kind. */
import { readdir } from 'node:fs/promises';
import { CachingDataStore } from '../../blobs/caching-data-store.js';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { SplitDataStore } from '../../blobs/split-data-store.js';
import { TieredDataStore } from '../../blobs/tiered-data-store.js';
import { hasCode, quote, StoreError } from '../../core/base/errors.js';
import type { DataStore } from '../../core/contracts/data-store.js';
import type { FollowedStorage } from '../../core/contracts/followed-storage.js';
import type { BlobsConfig } from '../../mounts/config/blobs.js';
import { schemeOf } from '../../mounts/config/values.js';
import { FollowedLevel } from '../../storage/level/followed-level.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { whileLocked } from '../../storage/level/lock.js';
import { isSealed } from '../../storage/level/seal-marker.js';
import { tableFaults } from '../../storage/level/verification.js';
import type { DataStoreKind, StorageKind } from './bindings.js';
import { sealStore } from '../seal-store.js';

/** What may be asked of a store that is not open, even by a process that has loaded no module. */
interface BuiltInStorageKind extends StorageKind {
  /** Whether the store has yet to be made. Any other fault is left for opening to report. */
  isEmpty?(location: string): Promise<boolean>;
  isSealed?(location: string): Promise<boolean>;
  seal?(location: string): Promise<void>;
  /** Keeps writers out while `work` runs. */
  readonly whileLocked?: (location: string, work: () => Promise<void>) => Promise<void>;
  /** Opens it to be followed, at less cost than opening it again and again. */
  follow?(location: string): Promise<FollowedStorage>;
  /** Whether a clone can share the store's files through hard links. */
  readonly isLinkable?: boolean;
}

const LEVEL: BuiltInStorageKind = {
  scheme: 'file',
  open: (dir, { readOnly }) => LevelStorage.open(dir, { readOnly }),
  follow: (dir) => FollowedLevel.open(dir),
  findDamage: tableFaults,
  isEmpty: (dir) =>
    readdir(dir).then(
      (entries) => entries.length === 0,
      (error) => hasCode(error, 'ENOENT'),
    ),
  isSealed,
  seal: sealStore,
  whileLocked,
  isLinkable: true,
};

/** Nothing of PostgreSQL is loaded until a store names it. */
const openPostgres: StorageKind['open'] = async (url, options) => {
  const { PostgresStorage } = await import('../../storage/postgres/postgres-storage.js');
  return new PostgresStorage(url, options);
};

export const STORAGE_KINDS: readonly BuiltInStorageKind[] = [
  LEVEL,
  { scheme: 'postgres', open: openPostgres },
  { scheme: 'postgresql', open: openPostgres },
];

type Mapping = Exclude<BlobsConfig, string>;
type MappingOptions = Parameters<Required<DataStoreKind>['openMapping']>[1];

/** A kind that is configured by a mapping, such as `example`, and never by a URL. */
function mappingKind<Key extends Mapping['kind']>(
  scheme: Key,
  example: string,
  openMapping: (
    blobs: Extract<Mapping, { kind: Key }>,
    options: MappingOptions,
  ) => Promise<DataStore>,
): DataStoreKind {
  const open = (): never => {
    throw unknownScheme('blobs', scheme, `Write a mapping: blobs: { ${scheme}: { ${example} } }.`);
  };
  return { scheme, open, openMapping };
}

export const DATA_STORE_KINDS: readonly DataStoreKind[] = [
  { scheme: 'file', open: (dir, { readOnly }) => new FileDataStore(dir, { readOnly }) },
  mappingKind('s3', 'bucket: NAME', async (blobs, { readOnly }) => {
    const { s3OptionsOf } = await import('../../mounts/osgi/s3-settings.js');
    const { S3DataStore } = await import('../../blobs/s3/s3-data-store.js');
    return new S3DataStore({ ...(await s3OptionsOf(blobs)), readOnly });
  }),
  mappingKind('caching', 'store: …', async (blobs, { openPart, ...options }) => {
    return new CachingDataStore(await openPart(blobs.store), { ...blobs, ...options });
  }),
  mappingKind('tiered', 'primary: …, archive: …', async (blobs, { openPart, ...options }) => {
    const primary = await openPart(blobs.primary);
    return new TieredDataStore(primary, await openPart(blobs.archive), { ...blobs, ...options });
  }),
  mappingKind('split', 'old: …, new: …', async (blobs, { openPart }) => {
    return new SplitDataStore(await openPart(blobs.old), await openPart(blobs.new));
  }),
];

/** The last one bound for the location's scheme. */
export function findKind<Kind extends { readonly scheme: string }>(
  kinds: readonly Kind[],
  location: string,
): Kind | undefined {
  const scheme = schemeOf(location);
  return kinds.findLast((each) => each.scheme.toLowerCase() === scheme);
}

/** @param setting names the file and the key that gave `location`. */
export function requireKind<Kind extends { readonly scheme: string }>(
  kinds: readonly Kind[],
  location: string,
  setting: string,
): Kind {
  const kind = findKind(kinds, location);
  if (kind) return kind;
  const remedy =
    'Give a folder, such as ./data, or pass a module that binds a kind for that scheme.';
  throw unknownScheme(setting, schemeOf(location), remedy);
}

/** It answers for its scheme even where a module binds another way to open the store. */
export function builtInKindOf(store: string): BuiltInStorageKind | undefined {
  return findKind(STORAGE_KINDS, store);
}

/** The message names the scheme alone, since the rest of a URL may hold a password. */
function unknownScheme(setting: string, scheme: string, remedy: string): StoreError {
  const message = `${setting} has the URL scheme ${quote(scheme)}, which nothing here can open. ${remedy}`;
  return new StoreError('INVALID_CONFIG', message);
}
