/** One store's records: read through the cache with their hashes checked, and written in slices. */
import { StoreError } from '../base/errors.js';
import { settled } from '../base/mutex.js';
import { decodeRecord } from '../tree/codec/decoder.js';
import { encode, keyOf, type Encoder, type RecordSink } from '../tree/codec/encoder.js';
import { toHex } from '../tree/codec/reader.js';
import type { Node } from '../tree/node.js';
import { Ref, type RecordSource } from '../tree/ref.js';
import { Barrier } from './barrier.js';
import type { DataStore } from '../contracts/data-store.js';
import { corrupt, recordKey } from './keys.js';
import { pacer } from '../base/pacer.js';
import { RecordCache } from './record-cache.js';
import type { Storage } from '../contracts/storage.js';
import type { WriteQueue } from './write-queue.js';

/** The heap that a cached record takes beyond its bytes. */
const RECORD_OVERHEAD = 300;
/** After encoding this much, the records are written before more are made. */
const SLICE_BYTES = 256 * 1024;
const PAUSE = new Error('Other work is due a turn.');

export class Records implements RecordSource, RecordSink {
  readonly source: RecordSource = this;
  readonly borrowed: RecordSink['borrowed'] = new WeakMap();
  readonly barrier = new Barrier();
  /** Makes the error for a read after closing. */
  private closed: (() => StoreError) | undefined = undefined;
  readonly cache: RecordCache;
  /** While a follower's storage is ahead of its head: the state that the head was built on. */
  earlier: Pick<Storage, 'get'> | undefined = undefined;
  /** Staged, and perhaps not in the storage yet. */
  private readonly pending = new Map<string, Buffer>();
  private unflushed: string[] = [];
  private unflushedBytes = 0;
  private previousSlice: Promise<void> | undefined = undefined;

  constructor(
    private readonly storage: Storage,
    private readonly writes: WriteQueue,
    readonly blobs: DataStore,
    cacheBytes: number,
  ) {
    this.cache = new RecordCache(cacheBytes);
  }

  load(ref: Ref, keep: boolean): Ref {
    const { cache } = this;
    const cached = cache.get(ref.key);
    if (cached !== undefined) {
      cached.used = true;
      return cached;
    }
    const bytes = this.find(ref.key);
    // The new key is also a string of its own, where `ref.key` would keep its parent's bytes alive.
    const key = bytes && keyOf(bytes);
    if (key !== ref.key) throw this.unreadable(ref.key, bytes);
    const loaded = new Ref(key, this, ref.height);
    loaded.value = decodeRecord(bytes!.toString('latin1'), loaded);
    const size = bytes!.length + RECORD_OVERHEAD;
    if (keep ? size <= cache.budget : cache.bytes + size <= cache.budget / 2)
      cache.add(loaded, size);
    return loaded;
  }

  /** The verified bytes, past the cache. */
  read(key: string): Buffer {
    const bytes = this.find(key);
    if (!bytes || keyOf(bytes) !== key) throw this.unreadable(key, bytes);
    return bytes;
  }

  /** Whether it is stored or staged. The cache may also hold records that were collected. */
  has(key: string): boolean {
    return this.find(key) !== undefined;
  }

  charge(ref: Ref, bytes: number): void {
    this.cache.charge(ref, bytes);
  }

  /** The node that `Encoder.root` saved under `key`. */
  root(key: string, height: number): Node {
    return this.load(new Ref(key, this, height), true).value as Node;
  }

  put(key: string, bytes: Buffer): void {
    this.pending.set(key, bytes);
    this.barrier.written?.push(key);
    this.unflushed.push(key);
    this.unflushedBytes += bytes.length;
    this.writes.stage({ key: recordKey(key), value: bytes });
  }

  get sliceIsFull(): boolean {
    return this.unflushedBytes >= SLICE_BYTES;
  }

  mayPause(): void {
    if (this.sliceIsFull || (this.unflushed.length % 8 === 0 && pacer.isDue())) throw PAUSE;
  }

  /** Writes all that is staged, records or not. */
  flush(): Promise<void> {
    const written = this.writes.flush();
    const keys = this.unflushed;
    if (keys.length === 0) return written;
    this.unflushed = [];
    this.unflushedBytes = 0;
    void settled(written.then(() => keys.forEach((key) => this.pending.delete(key))));
    return written;
  }

  /** Starts writing this slice, and waits for the one before, so that memory stays bounded. */
  async endSlice(): Promise<void> {
    const previous = this.previousSlice;
    this.previousSlice = this.flush();
    await previous;
    await pacer.pause();
  }

  /**
   * Stages the records that `write` encodes. It is called again after each slice, and gets
   * further each time, since saved nodes remember their records.
   */
  async encode<T>(write: (encoder: Encoder) => T): Promise<T> {
    for (;;) {
      try {
        return encode(this, write);
      } catch (error) {
        if (error !== PAUSE) throw error;
      }
      await (this.sliceIsFull ? this.endSlice() : pacer.pause());
    }
  }

  /** Stages a tree that holds nothing of another store, and returns its key. */
  save(node: Node): Promise<string> {
    return this.encode((encoder) => encoder.root(node));
  }

  /** As `save`, but gives the same node, read from its records. */
  async moveOutOfMemory(node: Node): Promise<Node> {
    const key = await this.save(node);
    await this.endSlice();
    return this.root(key, node.height);
  }

  /** After a failed write. A tree that names one of these is treated as after a collection. */
  forgetUnwritten(): void {
    for (const key of this.pending.keys()) this.barrier.noteDeleted(key);
    this.barrier.isRaised ||= this.pending.size > 0;
    this.pending.clear();
    this.previousSlice = undefined;
  }

  close(error: () => StoreError): void {
    this.closed = error;
    this.cache.clear();
    this.pending.clear();
  }

  private find(key: string): Buffer | undefined {
    if (this.closed) throw this.closed();
    return (
      this.pending.get(key) ?? this.storage.get(recordKey(key)) ?? this.earlier?.get(recordKey(key))
    );
  }

  private unreadable(key: string, bytes: Buffer | undefined): StoreError {
    if (!bytes && this.barrier.wasDeleted(key)) {
      return new StoreError(
        'REVISION_EXPIRED',
        `This content is from a revision that the store in ${this.storage.location} no longer ` +
          'keeps. Start again from getRoot(), and take a checkpoint to hold a revision for longer.',
      );
    }
    const fault = bytes ? 'does not match its hash' : 'is missing';
    return corrupt(this.storage, `record ${toHex(key)} ${fault}`);
  }
}
