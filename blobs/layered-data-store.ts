/** Two data stores seen as one, while binaries are being copied or moved between them. */
import { hasCode } from '../core/base/errors.js';
import { KeySet } from '../core/base/key-set.js';
import type {
  DataRecord,
  DataStore,
  DirectAccess,
  WriterRegistry,
} from '../core/contracts/data-store.js';
import { fromHex } from '../core/tree/codec/reader.js';
import type { ByteRange } from '../core/contracts/property-state.js';
import { directAccessThrough } from './direct-access.js';
import { jointWriters } from './joint-writers.js';
import { settled } from '../core/base/mutex.js';

/**
 * `front` takes the writes and is asked first. A binary may move to `back` at any moment, in any
 * process, provided that it is put or touched there before it is deleted here.
 */
export class LayeredDataStore implements DataStore {
  private readonly moves = new Map<string, Promise<unknown>>();

  constructor(
    protected readonly front: DataStore,
    protected readonly back: DataStore,
  ) {}

  /** @internal */
  get parts(): readonly DataStore[] {
    return [this.front, this.back];
  }

  get writers(): WriterRegistry | undefined {
    return jointWriters(this.parts);
  }

  get directAccess(): DirectAccess | undefined {
    return directAccessThrough(this.front, [this.back]);
  }

  put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    return this.front.put(bytes);
  }

  async stat(id: string): Promise<DataRecord | undefined> {
    return (await this.front.stat(id)) ?? this.back.stat(id);
  }

  /** If the binary moves in the middle, goes on where it was. */
  async *read(id: string, range: ByteRange = {}): AsyncIterable<Uint8Array> {
    let sent = 0;
    try {
      for await (const chunk of this.front.read(id, range)) {
        sent += chunk.length;
        yield chunk;
      }
    } catch (error) {
      if (!hasCode(error, 'BLOB_NOT_FOUND')) throw error;
      const start = Math.max(range.start ?? 0, 0) + sent;
      yield* this.back.read(id, sent > 0 ? { ...range, start } : range);
    }
  }

  async *list(): AsyncIterable<DataRecord> {
    const seen = new KeySet();
    for await (const record of this.front.list()) {
      seen.add(fromHex(record.id));
      yield record;
    }
    for await (const record of this.back.list()) if (!seen.has(fromHex(record.id))) yield record;
  }

  async touch(id: string): Promise<boolean> {
    return (await touchIn(this.front, id)) || touchIn(this.back, id);
  }

  /** A recent use of either copy keeps both. Being copied counts as a use. */
  async delete(id: string, before = Infinity): Promise<boolean> {
    if (before < Infinity && this.moves.has(id)) return false;
    if (this.moves.has(id)) await settled(this.moves.get(id)!);
    const behind = await this.back.stat(id);
    if (behind && behind.modified >= before) return false;
    const deleted = await this.front.delete(id, before);
    if (!behind || (!deleted && (await this.front.stat(id)))) return deleted;
    return this.back.delete(id, before);
  }

  async removeLeftovers(before: number, options: { readonly dryRun: boolean }): Promise<number> {
    let count = 0;
    for (const part of [this.front, this.back]) {
      count += (await part.removeLeftovers?.(before, options)) ?? 0;
    }
    return count;
  }

  referenceKey(): Promise<Uint8Array | undefined> {
    return this.front.referenceKey();
  }

  async close(): Promise<void> {
    await this.front.close().finally(() => this.back.close());
  }

  /** Tells `delete` of work that copies the binary. */
  protected moving(id: string, work: Promise<void>): Promise<void> {
    this.moves.set(id, work);
    return work.finally(() => this.moves.delete(id));
  }
}

/** A store without `touch` is never collected, so it is enough that the binary is there. */
export async function touchIn(store: DataStore, id: string): Promise<boolean> {
  return store.touch ? store.touch(id) : (await store.stat(id)) !== undefined;
}
