/** LevelDB itself, open for writing. It takes the bytes of its tables on trust. */
import { statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Level } from 'level';
import { ifExists, syncDirectory, syncFile } from '../../files/durable-files.js';
import { messageOf, StoreError } from '../../core/base/errors.js';
import type { Storage, StorageRange, StorageWrite } from '../../core/contracts/storage.js';
import { fromLevel } from './errors.js';
import { isLog } from './format/manifest.js';
import { refuseIfSealed } from './seal-marker.js';

/** `level` declares only what its browser build has too. */
type Database = Level<Buffer, Buffer> & {
  compactRange(start: Buffer, end: Buffer): Promise<void>;
  getProperty(name: string): string;
};

/** A process has only 1,000 memory maps for the tables of all its stores. */
const MAX_TABLE_BYTES = 32 * 1024 * 1024;
/** Bounds the log that an open replays. Always given, since `level` reads undefined as any number. */
const WRITE_BUFFER_BYTES = 4 * 1024 * 1024;
/** Every later open checks and replays the log, so a longer one is made a table at close. */
const MAX_LEFT_LOG_BYTES = 128 * 1024;
/** Each short run adds a level-0 table and may close before the compaction that it starts ends. */
const MAX_LEFT_YOUNG_TABLES = 7;
const BEFORE_ALL_KEYS = Buffer.alloc(0);
const AFTER_ALL_KEYS = Buffer.alloc(64, 0xff);
/**
 * `level` copies a batch's options for each write, and then sets the write's fields on the copy.
 * That is several times quicker when the copy has them already.
 */
const WRITE_FIELDS = { type: undefined, key: undefined, value: undefined };
const ENCODINGS = { keyEncoding: 'buffer', valueEncoding: 'buffer' };
const SYNCED = { sync: true, ...WRITE_FIELDS, ...ENCODINGS };
const UNSYNCED = { sync: false, ...WRITE_FIELDS, ...ENCODINGS };

export class LevelDatabase implements Storage {
  readonly readOnly = false;
  private bytesWritten = 0;
  private hasUnsyncedWrites = false;
  /** Once set, it takes no write until it is opened again. */
  failure?: StoreError;
  /** The newest log whose name is durable, and its size after the last write. */
  private log = { file: '', size: 0 };

  private constructor(
    readonly location: string,
    private readonly dir: string,
    private readonly db: Database,
  ) {}

  /** `dir` is the real path of `location`, and has been claimed. */
  static async open(
    location: string,
    dir: string,
    { create, writeBufferSize = WRITE_BUFFER_BYTES }: { create: boolean; writeBufferSize?: number },
  ): Promise<LevelDatabase> {
    // Readers never load it.
    const { Level } = await import('level');
    // Buffer keys, because `getSync` truncates string keys that are not ASCII.
    const db = new Level<Buffer, Buffer>(dir, {
      ...ENCODINGS,
      createIfMissing: create,
      maxFileSize: MAX_TABLE_BYTES,
      writeBufferSize,
    }) as Database;
    try {
      await db.open();
      // Only now, with the lock held, can no seal come in between.
      await refuseIfSealed(location);
      const database = new LevelDatabase(location, dir, db);
      await database.syncNames();
      return database;
    } catch (error) {
      await db.close();
      throw error;
    }
  }

  get(key: Buffer): Buffer | undefined {
    try {
      return this.db.getSync(key);
    } catch (error) {
      throw fromLevel(this.location, error, 'read');
    }
  }

  async write(writes: readonly StorageWrite[], sync: boolean): Promise<void> {
    if (this.failure) throw this.failure;
    try {
      if (sync && this.hasUnsyncedWrites) await this.syncLogs();
      this.hasUnsyncedWrites = !sync;
      for (const { key, value } of writes) this.bytesWritten += key.length + (value?.length ?? 0);
      await this.send(writes, sync);
      if (!this.hasLogGrown()) await this.syncNames();
    } catch (error) {
      throw this.fail(error);
    }
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    const { gte, lt, reverse = false, limit = Infinity } = range;
    try {
      yield* this.db.iterator({ gte, lt, reverse, limit });
    } catch (error) {
      throw fromLevel(this.location, error, 'read');
    }
  }

  /** Merges the log and all tables into one level, without what was deleted or overwritten. */
  async compact(): Promise<void> {
    if (this.failure) throw this.failure;
    await this.db.compactRange(BEFORE_ALL_KEYS, AFTER_ALL_KEYS).catch((error) => {
      throw this.fail(error);
    });
  }

  /** @param settle waits for the compaction under way, which closing would otherwise cut short. */
  async close(settle = false): Promise<void> {
    try {
      // An empty range only flushes the log and waits for the compaction under way.
      if (!this.failure && (settle || this.wouldOpenSlowly())) {
        await this.db.compactRange(BEFORE_ALL_KEYS, BEFORE_ALL_KEYS);
      }
      await this.db.close();
    } catch (error) {
      throw fromLevel(this.location, error, 'write');
    }
  }

  private send(writes: readonly StorageWrite[], sync: boolean): Promise<void> {
    const only = writes.length === 1 ? writes[0] : undefined;
    if (only?.value) return this.db.put(only.key, only.value, sync ? SYNCED : UNSYNCED);
    // Not a chained batch, whose native memory is freed only by garbage collection.
    const batch = writes.map(({ key, value }) =>
      value ? { type: 'put' as const, key, value } : { type: 'del' as const, key },
    );
    return this.db.batch(batch, sync ? SYNCED : UNSYNCED);
  }

  /** If not, the last write went to a new log. */
  private hasLogGrown(): boolean {
    const { file, size } = this.log;
    this.log.size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    return this.log.size > size;
  }

  /** LevelDB starts a log, and renames CURRENT, without syncing the directory. */
  private async syncNames(): Promise<void> {
    const logs = (await readdir(this.dir)).filter(isLog);
    const newest = logs.reduce((a, b) => (parseInt(a) > parseInt(b) ? a : b));
    this.log = { file: join(this.dir, newest), size: 0 };
    this.hasLogGrown();
    await syncDirectory(this.dir);
  }

  private wouldOpenSlowly(): boolean {
    const youngTables = Number(this.db.getProperty('leveldb.num-files-at-level0'));
    return this.bytesWritten > MAX_LEFT_LOG_BYTES || youngTables > MAX_LEFT_YOUNG_TABLES;
  }

  /**
   * LevelDB syncs only its newest log. A synced commit must not outlive records that it names,
   * which were written without `sync` and may be in the log before.
   */
  private async syncLogs(): Promise<void> {
    const { dir } = this;
    const logs = (await readdir(dir)).filter(isLog);
    await Promise.all(logs.map((name) => ifExists(syncFile(join(dir, name)))));
  }

  /** After one failed append, LevelDB acknowledges writes that it then loses. So none may follow. */
  private fail(cause: unknown): StoreError {
    const error = fromLevel(this.location, cause, 'write');
    if (error.code === 'STORE_CLOSED') return error;
    this.failure = new StoreError(
      error.code === 'CORRUPT' ? 'CORRUPT' : 'WRITE_FAILED',
      `A write to ${this.location} failed: ${messageOf(cause)}. It is saved whole or not at all. ` +
        'Check the disk and its free space. The store undoes the write, and goes on, once it can.',
      { cause },
    );
    return this.failure;
  }
}
