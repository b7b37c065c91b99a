/**
 * Makes one storage and data store hold what another keeps. Binaries and records come first, since
 * nothing reads them yet. One batch then switches the history. Only after that is anything deleted.
 */
import { StoreError } from '../../core/base/errors.js';
import type { DataStore } from '../../core/contracts/data-store.js';
import type { Engine } from '../../core/engine/engine.js';
import { JOURNAL, rangeOf, RECORD, recordKey } from '../../core/journal/keys.js';
import { sequenceOf, SNAPSHOT } from '../../core/journal/keys.js';
import { copyReachable, type FoundRecord } from '../../core/journal/copy-reachable.js';
import { StorageSink } from '../../core/journal/storage-sink.js';
import type { Storage } from '../../core/contracts/storage.js';
import { checkHistory } from '../check/history.js';
import { TreeCheck } from '../check/trees.js';

const ALL_BUT_RECORDS = [
  { gte: Buffer.of(0), lt: rangeOf(RECORD).gte },
  { gte: rangeOf(RECORD).lt, lt: Buffer.alloc(64, 0xff) },
];

/** What a run had to copy. */
export interface Copied {
  records: number;
  binaries: number;
  bytes: number;
}

export class StoreCopy {
  private readonly sink: StorageSink;

  constructor(
    private readonly storage: Storage,
    private readonly blobs: DataStore,
    private readonly copied: Copied,
  ) {
    this.sink = new StorageSink(storage, copied);
  }

  /** Verifies all that `source` keeps, and copies each binary as it is met. */
  async gather(source: Engine): Promise<TreeCheck> {
    const kept = new TreeCheck(async (binary) => {
      if ((await this.blobs.stat(binary.id))?.length === binary.length) return;
      await this.blobs.put(binary.stream());
      this.copied.binaries++;
      this.copied.bytes += binary.length;
    });
    await checkHistory(source, kept);
    return kept;
  }

  /** `kept` has walked the trees and lists children first, so no record is decoded again. */
  async copyRecords({ storage }: Engine, kept: TreeCheck): Promise<void> {
    const read = (keys: string[]): FoundRecord<string>[] =>
      keys.map((key) => ({ below: [], bytes: () => storage.get(recordKey(key))! }));
    await copyReachable({ read, batchSize: 64 }, this.sink, kept.records);
    await this.sink.flush(false);
  }

  /** @param atomically false where there is no earlier backup to keep whole, which saves memory. */
  async switchHistory(source: Engine, atomically: boolean): Promise<void> {
    // A clone's files still hold its source's history.
    const isKept = (key: Buffer): boolean =>
      ![JOURNAL, SNAPSHOT].includes(String.fromCharCode(key[0])) ||
      source.journal.isKept(sequenceOf(key));
    for (const range of ALL_BUT_RECORDS) {
      for await (const [key] of this.storage.scan(range)) {
        if (!isKept(key) || !source.storage.get(key)) this.sink.add({ key });
      }
      for await (const [key, value] of source.storage.scan(range)) {
        if (isKept(key)) this.sink.update(key, value);
        if (!atomically) await this.sink.pace();
      }
    }
    // A cluster keeps these outside the replica.
    const named = source.shared
      ? [...source.checkpoints.asWrites(), ...source.cursors.asWrites()]
      : [];
    for (const write of named) this.sink.add(write);
    await this.sink.flush(true);
  }

  /** Deletes what the source no longer keeps. */
  async prune(kept: TreeCheck): Promise<void> {
    for await (const [key] of this.storage.scan(rangeOf(RECORD))) {
      if (!kept.records.has(key.toString('latin1', 1))) this.sink.add({ key });
      await this.sink.pace();
    }
    await this.sink.flush(false);
    for await (const { id } of this.blobs.list()) {
      if (!kept.binaries.has(id)) await this.blobs.delete(id);
    }
  }
}

export function damagedSource(dir: string, { problems }: TreeCheck): StoreError {
  const [{ code, message }] = problems;
  return new StoreError(
    code === 'IO_ERROR' ? code : 'CORRUPT',
    `Cannot back up ${dir}. ${message} An earlier backup is still good. ` +
      '"cns check --blobs" lists all the damage.',
    { paths: problems.flatMap(({ path }) => path ?? []) },
  );
}
