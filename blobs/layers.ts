/** Finds the parts of a composed data store, and what each can do besides keeping binaries. */
import type { DataStore } from '../core/contracts/data-store.js';
import type { PassOptions } from './copying.js';
import type { BlobMigrationResult } from './split-data-store.js';
import type { BlobArchiveResult } from './tiered-data-store.js';

interface Layer extends DataStore {
  readonly parts?: readonly DataStore[];
  /** Grouped, so that a user's data store may have a `migrate` or a `flush` of its own. */
  readonly supports?: {
    migrate?(options: PassOptions): Promise<BlobMigrationResult>;
    archive?(options: PassOptions): Promise<BlobArchiveResult>;
    flush?(): Promise<void>;
  };
}

/** The store and all that it is made of, each before its parts. */
export function layersOf(store: Layer): Layer[] {
  return [store, ...(store.parts ?? []).flatMap(layersOf)];
}
