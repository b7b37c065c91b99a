/** Finds binaries that a store already has. */
import { timingSafeEqual } from 'node:crypto';
import { Binary, signReference } from '../tree/blob.js';
import type { Blob } from '../contracts/property-state.js';
import type { DataRecord, DataStore } from '../contracts/data-store.js';
import type { NodeStore } from '../contracts/node-store.js';

const REFERENCE = /^([0-9a-f]{64}):[0-9a-f]{40}$/;

/** By its id alone, so not for ids from callers who may not read everything. */
export async function findBlob(store: NodeStore, id: string): Promise<Blob | undefined> {
  if (!/^[0-9a-f]{64}$/.test(id)) return undefined;
  const holder = store as { dataStores?(): DataStore[]; hidesBinary?(id: string): boolean };
  for (const [index, blobs] of (holder.dataStores?.() ?? []).entries()) {
    const record = await blobs.stat(id);
    // All but the first are those of mounts.
    if (record) return index > 0 && holder.hidesBinary?.(id) ? undefined : binaryIn(blobs, record);
  }
  return undefined;
}

export async function resolveReference(
  stores: readonly DataStore[],
  reference: string,
): Promise<Blob | null> {
  const id = typeof reference === 'string' ? REFERENCE.exec(reference)?.[1] : undefined;
  if (id === undefined) return null;
  for (const blobs of stores) {
    const record = await blobs.stat(id);
    const key = record && (await blobs.referenceKey());
    if (key && timingSafeEqual(Buffer.from(signReference(id, key)), Buffer.from(reference))) {
      return binaryIn(blobs, record);
    }
  }
  return null;
}

async function binaryIn(blobs: DataStore, { id, length }: DataRecord): Promise<Blob> {
  return new Binary(id, length, (await blobs.homeOf?.(id)) ?? blobs);
}
