/** Binaries as files, in Jackrabbit's layout: `2c/f2/4d/2cf24d…` holds the raw bytes. */
import { createHash } from 'node:crypto';
import { mkdir, open, readdir, rename, stat, utimes } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { hasCode, quote, StoreError } from '../core/base/errors.js';
import type { DataRecord, DataStore, WriterRegistry } from '../core/contracts/data-store.js';
import type { ByteRange } from '../core/contracts/property-state.js';
import {
  discard,
  ifExists,
  makeDirectory,
  readFailure,
  syncDirectory,
  temporaryName,
  writeFailure,
} from '../files/durable-files.js';
import { readRange } from './copying.js';
import { deleteIfOlder, onFile, removeLeftovers, unfinished } from './file-removal.js';
import { FileWriters } from './file-writers.js';
import { loadReferenceKey } from './reference-key.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

const ID = /^[0-9a-f]{64}$/;
const BUCKET = /^[0-9a-f]{2}$/;
const BUCKET_LEVELS = 3;

/** Does no I/O until it is used. Any number of processes may share the folder. */
export class FileDataStore implements DataStore {
  readonly dir: string;
  private readonly readOnly: boolean;
  private readonly registry: FileWriters;
  private key?: Uint8Array;

  constructor(dir: string, { readOnly = false }: { readonly readOnly?: boolean } = {}) {
    this.dir = resolve(dir);
    this.readOnly = readOnly;
    this.registry = new FileWriters(this.dir, () => this.checkWritable());
  }

  get writers(): WriterRegistry {
    return this.registry;
  }

  async put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    this.checkWritable();
    const temporary = temporaryName(this.dir);
    await this.writing(makeDirectory(this.dir));
    const handle = await this.writing(open(temporary, 'wx'));
    unfinished.add(basename(temporary));
    try {
      const hash = createHash('sha256');
      let length = 0;
      // An error from `bytes` is the caller's own, and passes through as it is.
      for await (const chunk of bytes) {
        hash.update(chunk);
        length += chunk.length;
        await this.writing(handle.writeFile(chunk));
      }
      const record = { id: hash.digest('hex'), length, modified: Date.now() };
      await this.writing(this.install(record, handle, temporary));
      return record;
    } finally {
      await handle.close().catch(processDiagnostics.ignore('close a new binary'));
      await discard(temporary);
      unfinished.delete(basename(temporary));
    }
  }

  async stat(id: string): Promise<DataRecord | undefined> {
    if (!ID.test(id)) return undefined;
    const stats = await this.reading(onFile(this.dir, this.fileOf(id), (file) => stat(file)));
    if (!stats?.isFile()) return undefined;
    return { id, length: stats.size, modified: Math.round(stats.mtimeMs) };
  }

  async *read(id: string, range: ByteRange = {}): AsyncIterable<Uint8Array> {
    const handle = ID.test(id) && (await this.reading(onFile(this.dir, this.fileOf(id), open)));
    if (!handle) {
      throw new StoreError(
        'BLOB_NOT_FOUND',
        `The binary ${quote(id)} is not in ${this.dir}. Restore that folder, or store it again.`,
      );
    }
    try {
      yield* readRange(handle, range);
    } catch (error) {
      throw readFailure(this.fileOf(id), error);
    }
  }

  list(): AsyncIterable<DataRecord> {
    return this.listBelow([]);
  }

  async touch(id: string): Promise<boolean> {
    this.checkWritable();
    if (!ID.test(id)) return false;
    const now = new Date();
    try {
      await utimes(this.fileOf(id), now, now);
      return true;
    } catch (error) {
      if (!hasCode(error, 'ENOENT', 'ENOTDIR', 'EPERM', 'EACCES'))
        throw writeFailure(this.dir, error);
    }
    // It may be another user's, or set aside by a sweep. Then it is written again.
    const handle = await this.reading(onFile(this.dir, this.fileOf(id), open));
    if (!handle) return false;
    try {
      return (await this.put(handle.createReadStream({ autoClose: false }))).id === id;
    } finally {
      await handle.close();
    }
  }

  /** Emptied folders stay: removing one would race with a `put` into it. */
  async delete(id: string, before = Infinity): Promise<boolean> {
    this.checkWritable();
    return ID.test(id) && this.writing(deleteIfOlder(this.dir, this.fileOf(id), before));
  }

  async removeLeftovers(before: number, { dryRun }: { readonly dryRun: boolean }): Promise<number> {
    if (!dryRun) this.checkWritable();
    return this.writing(removeLeftovers(this.dir, (id) => this.fileOf(id), before, dryRun));
  }

  async referenceKey(): Promise<Uint8Array | undefined> {
    return (this.key ??= await loadReferenceKey(this.dir, { create: !this.readOnly }));
  }

  close(): Promise<void> {
    return this.registry.close();
  }

  private async install(record: DataRecord, handle: FileHandle, temporary: string): Promise<void> {
    const file = this.fileOf(record.id);
    const bucket = dirname(file);
    if (!(await this.reuse(record))) {
      await handle.utimes(new Date(record.modified), new Date(record.modified));
      await Promise.all([handle.sync(), mkdir(bucket, { recursive: true })]);
      await rename(temporary, file);
    }
    // For a duplicate too: whoever wrote it may not have come this far.
    const folders = [bucket, dirname(bucket), dirname(dirname(bucket)), this.dir];
    await Promise.all(folders.map(syncDirectory));
  }

  /** False if the file has to be written: it is missing, cut short, or another user's. */
  private async reuse({ id, length, modified }: DataRecord): Promise<boolean> {
    if ((await this.stat(id))?.length !== length) return false;
    const touched = await utimes(this.fileOf(id), new Date(modified), new Date(modified)).then(
      () => true,
      processDiagnostics.ignore('reuse a stored binary'),
    );
    return touched ?? false;
  }

  private async *listBelow(buckets: readonly string[]): AsyncIterable<DataRecord> {
    for (const name of (await this.reading(readdir(join(this.dir, ...buckets)))) ?? []) {
      if (buckets.length < BUCKET_LEVELS) {
        if (BUCKET.test(name)) yield* this.listBelow([...buckets, name]);
      } else if (name.startsWith(buckets.join(''))) {
        const record = await this.stat(name);
        if (record) yield record;
      }
    }
  }

  private fileOf(id: string): string {
    return join(this.dir, id.slice(0, 2), id.slice(2, 4), id.slice(4, 6), id);
  }

  private checkWritable(): void {
    if (!this.readOnly) return;
    throw new StoreError(
      'READ_ONLY',
      `The binaries in ${this.dir} are open read-only. Open the store for writing to change them.`,
    );
  }

  private reading<T>(operation: Promise<T>): Promise<T | undefined> {
    return ifExists(operation).catch((error) => Promise.reject(readFailure(this.dir, error)));
  }

  private writing<T>(operation: Promise<T>): Promise<T> {
    return operation.catch((error) => Promise.reject(writeFailure(this.dir, error)));
  }
}
