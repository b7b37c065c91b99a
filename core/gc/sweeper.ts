/** Deletes what a collection did not keep, in an order that a crash may cut anywhere. */
import type { Engine } from '../engine/engine.js';
import {
  JOURNAL,
  rangeOf,
  RECORD,
  recordKey,
  sequenceKey,
  sequenceOf,
  SNAPSHOT,
} from '../journal/keys.js';
import { pacer } from '../base/pacer.js';
import type { KeySet } from '../base/key-set.js';
import type { Retention } from './retention.js';

/**
 * Runs `work` while no commit or import can, once `onBinary` has heard all that they have named.
 * A later commit that names a binary which `work` deleted is refused. Keep `work` short.
 */
export type Exclusively = <T>(work: () => Promise<T>) => Promise<T>;

const BATCH_KEYS = 1000;
/** Compacting rewrites every table, also those shared with a clone, so it must free this share. */
const WORTH_COMPACTING = 0.1;

export class Sweeper {
  deletedBytes = 0;
  private keptBytes = 0;

  constructor(
    private readonly engine: Engine,
    private readonly marks: KeySet,
    private readonly dryRun: boolean,
  ) {}

  /** Goes before `records`, so that every stored snapshot and entry stays whole. Counts entries. */
  async history({ all, first, kept }: Retention): Promise<number> {
    if (all) return 0;
    const spared = new Set(kept);
    await this.prune(SNAPSHOT, first, spared);
    return this.prune(JOURNAL, first, spared);
  }

  async records(exclusively: Exclusively): Promise<{ records: number; keptRecords: number }> {
    const { storage, records } = this.engine;
    const { barrier } = records;
    const batch = new Map<string, number>();
    let seen = 0;
    let deleted = 0;
    const deleteBatch = async (): Promise<void> => {
      deleted += await exclusively(() => this.deleteUnmarked(batch));
      batch.clear();
    };
    try {
      for await (const [stored, value] of storage.scan(rangeOf(RECORD))) {
        const key = stored.toString('latin1', 1);
        seen++;
        if (this.marks.has(key)) this.keptBytes += stored.length + value.length;
        else batch.set(key, stored.length + value.length);
        if (batch.size >= BATCH_KEYS) await deleteBatch();
        else if (pacer.isDue()) await this.pause();
      }
      await deleteBatch();
    } catch (error) {
      if (barrier.whole) barrier.doubtsAll = true;
      throw error;
    } finally {
      barrier.whole = undefined;
    }
    return { records: deleted, keptRecords: seen - deleted };
  }

  async compact(): Promise<void> {
    if (this.dryRun || this.deletedBytes <= this.keptBytes * WORTH_COMPACTING) return;
    this.engine.checkWritable();
    await this.engine.storage.compact?.();
  }

  private async deleteUnmarked(batch: ReadonlyMap<string, number>): Promise<number> {
    const { writes, records } = this.engine;
    const { barrier } = records;
    // A snapshot is saved outside the commits' turns, and may have staged one of these just now.
    const written = new Set(barrier.written);
    let deleted = 0;
    for (const [key, bytes] of batch) {
      if (this.marks.has(key) || written.has(key)) continue;
      deleted++;
      this.deletedBytes += bytes;
      if (this.dryRun) continue;
      barrier.whole = this.marks;
      barrier.noteDeleted(key);
      writes.stageUnsynced({ key: recordKey(key) });
    }
    if (!this.dryRun) await writes.flush();
    return deleted;
  }

  private async prune(prefix: string, first: number, spared: Set<number>): Promise<number> {
    const { storage, writes } = this.engine;
    const range = { ...rangeOf(prefix), lt: sequenceKey(prefix, first) };
    let deleted = 0;
    for await (const [key, value] of storage.scan(range)) {
      if (pacer.isDue()) await this.pause();
      if (spared.has(sequenceOf(key))) continue;
      this.deletedBytes += key.length + value.length;
      deleted++;
      if (this.dryRun) continue;
      writes.stageSynced({ key });
      if (deleted % BATCH_KEYS === 0) await writes.flush();
    }
    if (!this.dryRun) await writes.flush();
    return deleted;
  }

  private async pause(): Promise<void> {
    await pacer.pause();
    this.engine.checkNotClosing();
  }
}
