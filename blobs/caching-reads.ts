/** A data store whose bytes are also kept in a local cache. The backend alone says what exists. */
import { hasCode } from '../core/base/errors.js';
import type { DataRecord, DataStore } from '../core/contracts/data-store.js';
import type { ByteRange } from '../core/contracts/property-state.js';
import { CacheFolder } from './caching-folder.js';
import { verified } from './copying.js';
import { touchIn } from './layered-data-store.js';

export class CachedBackend implements DataStore {
  private readonly cache: CacheFolder;
  private readonly downloads = new Map<string, Promise<void>>();

  constructor(
    private readonly backend: DataStore,
    dir: string,
    private readonly size: number,
  ) {
    this.cache = new CacheFolder(dir, size);
  }

  async put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    const draft = this.cache.draft();
    let record: DataRecord | undefined;
    try {
      return (record = await this.backend.put(draft.copy(bytes)));
    } finally {
      await draft.finish(record?.id);
    }
  }

  /** A part of what is not cached comes straight from the backend, so seeking waits for nothing. */
  async *read(id: string, range: ByteRange = {}): AsyncIterable<Uint8Array> {
    let copy = await this.cache.read(id, range);
    if (!copy && !range.start) {
      await this.fetch(id, range.end);
      copy = await this.cache.read(id, range);
    }
    if (!copy) return yield* this.backend.read(id, range);
    try {
      yield* copy;
    } catch (error) {
      await this.cache.remove(id);
      throw error;
    }
  }

  stat(id: string): Promise<DataRecord | undefined> {
    return this.backend.stat(id);
  }

  list(): AsyncIterable<DataRecord> {
    return this.backend.list();
  }

  touch(id: string): Promise<boolean> {
    return touchIn(this.backend, id);
  }

  async delete(id: string, before?: number): Promise<boolean> {
    const deleted = await this.backend.delete(id, before);
    if (deleted) await this.cache.remove(id);
    return deleted;
  }

  async removeLeftovers(before: number, options: { readonly dryRun: boolean }): Promise<number> {
    return (await this.backend.removeLeftovers?.(before, options)) ?? 0;
  }

  referenceKey(): Promise<Uint8Array | undefined> {
    return this.backend.referenceKey();
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.downloads.values());
    await this.backend.close();
  }

  private fetch(id: string, end = Infinity): Promise<void> {
    let download = this.downloads.get(id);
    if (!download) {
      download = this.download(id, end).finally(() => this.downloads.delete(id));
      this.downloads.set(id, download);
    }
    return download;
  }

  private async download(id: string, end: number): Promise<void> {
    const length = (await this.backend.stat(id))?.length;
    if (!length || length > this.size || length > end) return;
    const draft = this.cache.draft();
    try {
      for await (const _ of draft.copy(verified(id, this.backend.read(id))));
    } catch (error) {
      if (!hasCode(error, 'BLOB_NOT_FOUND')) throw error;
    } finally {
      // A draft that did not reach the end is dropped.
      await draft.finish(id);
    }
  }
}
