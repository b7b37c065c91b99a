/** A new data store that takes over from an old one, while both are in use. */
import type { DataStore } from '../core/contracts/data-store.js';
import { forEachRecord, Passes, verified, type PassOptions } from './copying.js';
import { writersOnlyOf } from './joint-writers.js';
import { LayeredDataStore } from './layered-data-store.js';

export interface BlobMigrationResult {
  readonly copied: number;
  readonly bytes: number;
  /** How many the new data store had already. */
  readonly present: number;
  /** The ids of those that were not copied, since their bytes do not have that hash. */
  readonly damaged: readonly string[];
  /** The locations of the instances that write to the old data store alone, and still need it. */
  readonly oldWriters: readonly string[];
}

/** Writes go to the new store. Only collection deletes from the old, which others may read. */
export class SplitDataStore extends LayeredDataStore {
  /** @internal */
  readonly supports = { migrate: this.migrate.bind(this) };
  private readonly passes = new Passes();

  constructor(old: DataStore, fresh: DataStore) {
    super(fresh, old);
  }

  /** Keeps no state: what the new store has is what is done. */
  migrate({ onProgress, signal }: PassOptions = {}): Promise<BlobMigrationResult> {
    const { front, back } = this;
    return this.passes.run(signal, async (signal) => {
      const oldWriters = await writersOnlyOf(back, front);
      const counts = { copied: 0, bytes: 0, present: 0 };
      const damaged = await forEachRecord(
        back.list(),
        async ({ id, length }) => {
          if ((await front.stat(id))?.length === length) counts.present++;
          else {
            await front.put(verified(id, back.read(id)));
            counts.copied++;
            counts.bytes += length;
          }
          onProgress?.({ done: counts.copied + counts.present });
        },
        signal,
      );
      return { ...counts, damaged, oldWriters };
    });
  }

  /** The old store's, so that references already given out stay valid. */
  override referenceKey(): Promise<Uint8Array | undefined> {
    return this.back.referenceKey();
  }

  override async close(): Promise<void> {
    await this.passes.close();
    await super.close();
  }
}
