/** Moves an open instance's binaries between the parts of its data store. */
import type { PassOptions } from '../blobs/copying.js';
import type { BlobMigrationResult } from '../blobs/split-data-store.js';
import type { BlobArchiveResult } from '../blobs/tiered-data-store.js';
import type { Instance } from '../instance/instance.js';
import { StoreError } from '../core/base/errors.js';
import { checkOptions, is } from '../core/base/options.js';
import type { DataStore } from '../core/contracts/data-store.js';
import { maintenanceOf } from '../instance/maintained-store.js';
import { layersOf } from '../blobs/layers.js';

export type MoveBlobsOptions = PassOptions;

/**
 * Copies to the new part of a `split` data store whatever only the old part has, while the instance
 * goes on serving. After an interruption it goes on where it was. It deletes nothing.
 * @throws INVALID_CONFIG if there is no such data store, or READ_ONLY.
 */
export async function migrateBlobs(
  instance: Instance,
  options: MoveBlobsOptions = {},
): Promise<BlobMigrationResult> {
  return migrateIn(blobsOf('migrateBlobs', instance, options), options);
}

/** A writable data store, and the file that describes it. */
export interface OpenBlobs {
  readonly blobs: DataStore;
  readonly file: string;
}

export function migrateIn(
  { blobs, file }: OpenBlobs,
  options: MoveBlobsOptions,
): Promise<BlobMigrationResult> {
  const stores = layersOf(blobs).filter((each) => each.supports?.migrate);
  return total(file, 'split', 'old and new', stores, async (store) => {
    const result = await store.supports!.migrate!(options);
    for (const each of layersOf(store)) await each.supports?.flush?.();
    return result;
  });
}

/**
 * Does now what a `tiered` data store does at each `interval`.
 * @throws INVALID_CONFIG if there is no such data store, or READ_ONLY.
 */
export async function archiveBlobs(
  instance: Instance,
  options: MoveBlobsOptions = {},
): Promise<BlobArchiveResult> {
  return archiveIn(blobsOf('archiveBlobs', instance, options), options);
}

export function archiveIn(
  { blobs, file }: OpenBlobs,
  options: MoveBlobsOptions,
): Promise<BlobArchiveResult> {
  const stores = layersOf(blobs).filter((each) => each.supports?.archive);
  return total(file, 'tiered', 'primary and archive', stores, (each) =>
    each.supports!.archive!(options),
  );
}

function blobsOf(name: string, instance: Instance, options: MoveBlobsOptions): OpenBlobs {
  checkOptions(name, options, { onProgress: is.func, signal: is.signal });
  const own = maintenanceOf(instance, name);
  own.checkUsable();
  return { blobs: own.blobs, file: instance.config.file };
}

/** Runs the pass on each store, and adds up the counts and lists. */
async function total<Store, Result extends object>(
  file: string,
  kind: string,
  parts: string,
  stores: readonly Store[],
  pass: (store: Store) => Promise<Result>,
): Promise<Result> {
  if (stores.length === 0) {
    throw new StoreError(
      'INVALID_CONFIG',
      `${file}: blobs has no ${kind} data store. Give it "${kind}:" with ${parts}.`,
    );
  }
  const sums: Record<string, number | string[]> = {};
  for (const store of stores) {
    for (const [key, value] of Object.entries(await pass(store))) {
      const sum = sums[key];
      sums[key] = Array.isArray(sum) ? sum.concat(value) : sum === undefined ? value : sum + value;
    }
  }
  return sums as Result;
}
