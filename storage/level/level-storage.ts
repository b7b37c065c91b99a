/**
 * The engine's storage on LevelDB. No byte of a table is used before its checksum has matched.
 *
 * A reader has a `LevelView`, which checks each block that it reads. A writer lets LevelDB read only
 * once every table has been verified, and reads through a view until then. If a table is damaged,
 * it keeps the view, so that the rest still reads, and refuses to write. After a failed write, the
 * next one opens LevelDB again, and a view serves the reads until that has succeeded.
 */
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { StoreError } from '../../core/base/errors.js';
import type { Storage, StorageRange, StorageWrite } from '../../core/contracts/storage.js';
import { removeScratch } from '../../files/scratch-directory.js';
import { closed, fromLevel, overtaken, readOnly, tooDamagedToWrite } from './errors.js';
import type { Table } from './format/table.js';
import { isLog } from './format/manifest.js';
import { LevelDatabase } from './level-database.js';
import { LevelView } from './level-view.js';
import { holdLiveFiles, type LiveFiles } from './live-files.js';
import { holdLock, type Lock } from './lock.js';
import { firstFault, isYoung, roomIn, sizeOf } from './verification.js';
import { claimForWriting, type Claim } from './writable-directory.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

export interface LevelStorageOptions {
  /** Shows the store as of opening, whoever else has it open, and changes nothing there. */
  readonly readOnly?: boolean;
  /** Whether a missing store is made. True by default; never when read-only. */
  readonly create?: boolean;
  readonly writeBufferSize?: number;
  /** A writer verifies a store up to this size before it opens, and a larger one afterwards. */
  readonly verifyBytes?: number;
  /** For a writer that has no use for a damaged store: verifies all of it first, and throws. */
  readonly mustBeSound?: boolean;
  /** For a store in a scratch directory, which closing or a failed open removes. */
  readonly isScratch?: boolean;
}

const VERIFY_BYTES = 64 * 1024 * 1024;
/** What a write takes in a table, beside its key and value. */
const ENTRY_BYTES = 16;

export class LevelStorage implements Storage {
  private claim: Claim | undefined = undefined;
  private database: LevelDatabase | undefined = undefined;
  /** In the place of `database`, for a store that is damaged where LevelDB could meet it at once. */
  private lock: Lock | undefined = undefined;
  private view: LevelView | undefined = undefined;
  /** Whether reads and writes go straight to `database`. */
  private isVerified = false;
  private verifying: Promise<void> | undefined = undefined;
  /** The bytes that may still be written before `verifying` has to end. */
  private room = 0;
  /** Short runs would each verify all of such a store, and never end the compaction that it needs. */
  private wasOverfull = false;
  private refusal: StoreError | undefined = undefined;
  private writeBufferSize: number | undefined = undefined;
  private reopening: Promise<void> | undefined = undefined;
  /** While LevelDB is closed after a failure: its logs, as this writer left them. */
  private leftLogs: string | undefined = undefined;
  private readonly stop = new AbortController();
  private closing: Promise<void> | undefined = undefined;

  private constructor(
    readonly location: string,
    readonly readOnly: boolean,
    private readonly isScratch: boolean,
  ) {}

  /** @throws STORE_LOCKED, READ_ONLY (sealed), NOT_AN_INSTANCE, CORRUPT, WRITE_FAILED, IO_ERROR */
  static async open(dir: string, options: LevelStorageOptions = {}): Promise<LevelStorage> {
    const { readOnly = false, isScratch = false } = options;
    const storage = new LevelStorage(resolve(dir), readOnly, isScratch);
    try {
      await (storage.readOnly ? storage.openToRead() : storage.openToWrite(options));
      return storage;
    } catch (error) {
      await storage.close().catch(processDiagnostics.ignore('close the storage'));
      throw fromLevel(storage.location, error, storage.readOnly ? 'read' : 'write');
    }
  }

  get(key: Buffer): Buffer | undefined {
    return this.isVerified ? this.database!.get(key) : this.view!.get(key);
  }

  /** The choice is made at the first entry: a view takes no new scan once it is retired. */
  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    for (let rest = range; ;) {
      const database = this.isVerified ? this.database! : undefined;
      let last: Buffer | undefined;
      let count = 0;
      try {
        for await (const entry of (database ?? this.view!).scan(rest)) {
          [last] = entry;
          count++;
          yield entry;
        }
        return;
      } catch (error) {
        const wasReplaced = database && (database !== this.database || !this.isVerified);
        if (!wasReplaced || this.closing) throw error;
      }
      if (last) rest = remainder(rest, last, count);
    }
  }

  write(writes: readonly StorageWrite[], sync: boolean): Promise<void> {
    if (this.database?.failure?.code === 'WRITE_FAILED' && !this.refusal) {
      this.reopening = this.reopen();
      return this.reopening.then(() => this.write(writes, sync));
    }
    return this.isVerified ? this.database!.write(writes, sync) : this.writeEarly(writes, sync);
  }

  async compact(): Promise<void> {
    await this.verifying;
    return this.writable().compact();
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async openToRead(): Promise<void> {
    this.view = new LevelView(this.location, await holdLiveFiles(this.location));
    this.refusal = readOnly(this.location);
  }

  private async openToWrite(options: LevelStorageOptions): Promise<void> {
    const { create = true, mustBeSound, verifyBytes = VERIFY_BYTES, writeBufferSize } = options;
    const { dir, holdsStore } = (this.claim = await claimForWriting(this.location, create));
    this.writeBufferSize = writeBufferSize;
    let verified: readonly Table[] = [];
    let isWhole = true;
    if (holdsStore) {
      const files = await holdLiveFiles(dir);
      const isLarge = sizeOf(files.manifest.tables) > verifyBytes;
      this.wasOverfull = isLarge && roomIn(files) <= 0;
      isWhole = mustBeSound || !isLarge || this.wasOverfull;
      verified = files.tables.filter(({ info }) => isWhole || isYoung(info));
      const fault = await firstFault(verified);
      if (fault) {
        this.view = new LevelView(this.location, files);
        if (mustBeSound) throw fault;
        this.refusal = tooDamagedToWrite(fault);
        this.lock = await holdLock(dir);
        return;
      }
      files.release();
    }
    this.database = await LevelDatabase.open(this.location, dir, { create, writeBufferSize });
    this.isVerified = isWhole;
    // Another writer may have come and gone before the lock was ours.
    if (!isWhole) this.verifying = this.verifyRest(await holdLiveFiles(dir), verified);
  }

  private async verifyRest(files: LiveFiles, verified: readonly Table[]): Promise<void> {
    this.view = new LevelView(this.location, files);
    this.room = roomIn(files);
    const rest = files.tables.filter(({ file }) => !verified.some((each) => each.file === file));
    const fault = await firstFault(rest, this.stop.signal);
    if (this.stop.signal.aborted) return;
    this.isVerified = fault === undefined;
    if (fault) this.refusal = tooDamagedToWrite(fault);
    else this.view.retire();
  }

  private async writeEarly(writes: readonly StorageWrite[], sync: boolean): Promise<void> {
    for (const { key, value } of writes) {
      this.room -= key.length + (value?.length ?? 0) + ENTRY_BYTES;
    }
    if (this.room < 0) await this.verifying;
    await this.writable().write(writes, sync);
    if (!this.isVerified) this.view!.show(writes);
  }

  /** Only a new log makes LevelDB safe to write to again. The claim is held throughout. */
  private async reopen(): Promise<void> {
    const { location, writeBufferSize } = this;
    const { dir } = this.claim!;
    await this.verifying;
    const failed = this.writable();
    if (this.leftLogs !== undefined && this.leftLogs !== logsIn(dir)) throw overtaken(location);
    try {
      if (this.isVerified) this.view = new LevelView(location, await holdLiveFiles(dir));
      this.isVerified = false;
      await failed.close();
      this.leftLogs = logsIn(dir);
      this.database = await LevelDatabase.open(location, dir, { create: false, writeBufferSize });
    } catch (error) {
      const failure = fromLevel(location, error, 'write');
      // An open that fails may have started a log.
      if (failure.code !== 'STORE_LOCKED' && !this.isVerified) this.leftLogs = logsIn(dir);
      throw failure;
    }
    this.leftLogs = undefined;
    this.isVerified = true;
    this.view!.retire();
  }

  private writable(): LevelDatabase {
    if (this.refusal) throw this.refusal;
    return this.database!;
  }

  private async shutDown(): Promise<void> {
    this.refusal = closed(this.location);
    this.stop.abort();
    await Promise.allSettled([this.verifying, this.reopening]);
    this.view?.close();
    try {
      await this.database?.close(this.wasOverfull);
      await this.lock?.close();
    } finally {
      this.claim?.release();
      if (this.isScratch) await removeScratch(this.location);
    }
  }
}

/** What is left of `range` after `count` entries, the last with the key `last`. */
function remainder(range: StorageRange, last: Buffer, count: number): StorageRange {
  const bound = range.reverse ? { lt: last } : { gte: Buffer.concat([last, Buffer.of(0)]) };
  return { ...range, ...bound, limit: (range.limit ?? Infinity) - count };
}

/** Any writer that opens the store changes this. */
function logsIn(dir: string): string {
  const logs = readdirSync(dir).filter(isLog).sort();
  return logs.map((name) => `${name} ${statSync(join(dir, name)).size}`).join();
}
