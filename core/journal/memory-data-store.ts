import { createHash, randomBytes } from 'node:crypto';
import { clock } from '../base/clock.js';
import { StoreError } from '../base/errors.js';
import type { ByteRange } from '../contracts/property-state.js';
import type { DataRecord, DataStore } from '../contracts/data-store.js';

export class MemoryDataStore implements DataStore {
  private readonly items = new Map<string, { record: DataRecord; bytes: Buffer }>();
  private key: Uint8Array | undefined = undefined;

  async put(chunks: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    // Each is copied, since a producer may use its buffer again.
    const parts: Buffer[] = [];
    for await (const chunk of chunks) parts.push(Buffer.from(chunk));
    const bytes = Buffer.concat(parts);
    const id = createHash('sha256').update(bytes).digest('hex');
    const record = { id, length: bytes.length, modified: clock.now() };
    this.items.set(id, { record, bytes });
    return record;
  }

  async stat(id: string): Promise<DataRecord | undefined> {
    return this.items.get(id)?.record;
  }

  async *read(id: string, { start, end }: ByteRange = {}): AsyncIterable<Uint8Array> {
    const item = this.items.get(id);
    if (!item) throw new StoreError('BLOB_NOT_FOUND', `There is no binary ${id}. Create it again.`);
    yield Buffer.from(item.bytes.subarray(start, end));
  }

  async *list(): AsyncIterable<DataRecord> {
    for (const { record } of this.items.values()) yield record;
  }

  async touch(id: string): Promise<boolean> {
    const item = this.items.get(id);
    if (item) item.record = { ...item.record, modified: clock.now() };
    return item !== undefined;
  }

  async delete(id: string, before = Infinity): Promise<boolean> {
    return (this.items.get(id)?.record.modified ?? Infinity) < before && this.items.delete(id);
  }

  async referenceKey(): Promise<Uint8Array> {
    return (this.key ??= randomBytes(256));
  }

  async close(): Promise<void> {}
}
