/**
 * The blocks of a table. One is a run of entries in key order, then where each whole key starts
 * (4 bytes each), and the number of those (4). An entry is three varints (the bytes that its key
 * shares with the one before, the other bytes of the key, the bytes of the value) and those bytes.
 * Of the versions of one key, the newest comes first.
 */
import { compare, Cursor, KEY_SUFFIX_BYTES, viewOf } from './cursor.js';

/** A value of null is a deletion, which hides the older versions. */
export type KeyValue = readonly [key: Buffer, value: Buffer | null];

/** Where a block is in its file, without its trailer. */
export interface BlockHandle {
  readonly start: number;
  readonly end: number;
}

/** A block that may be expanded in part only. */
export interface Content {
  readonly output: Buffer;
  /** Makes the first `wanted` bytes of `output` ready. */
  reach(wanted: number): void;
}

const MAX_HEADER_BYTES = 15;

export function readPlace(cursor: Cursor): BlockHandle {
  const start = cursor.varint();
  return { start, end: start + cursor.varint() };
}

/** The newest version of `key`, in a buffer of its own. Undefined if the block has none. */
export function findInBlock(content: Content, key: Buffer): Buffer | null | undefined {
  for (const entry = new EntryCursor(content); entry.next();) {
    const order = compare(entry.key, 0, entry.keyEnd, key);
    if (order === 0) return entry.value();
    if (order > 0) break;
  }
  return undefined;
}

/** The newest version of each key, in buffers of their own. */
export function entriesOfBlock(content: Content): KeyValue[] {
  const entries: KeyValue[] = [];
  for (const entry = new EntryCursor(content); entry.next();) {
    const previous = entries.at(-1)?.[0];
    if (previous && compare(entry.key, 0, entry.keyEnd, previous) === 0) continue;
    entries.push([copyOf(entry.key, 0, entry.keyEnd), entry.value()]);
  }
  return entries;
}

/** Holds the key of the entry being read. No two blocks are read at once. */
let keyRoom = Buffer.alloc(64);

class EntryCursor extends Cursor {
  key = keyRoom;
  keyEnd = 0;
  private valueStart = 0;

  constructor(private readonly content: Content) {
    super(content.output);
  }

  next(): boolean {
    this.content.reach(this.at + MAX_HEADER_BYTES);
    const shared = this.varint();
    const length = shared + this.varint();
    // No key is empty. These zeros are where the first key starts, after the last entry.
    if (length === 0) return false;
    const valueBytes = this.varint();
    this.content.reach(this.at + length - shared);
    if (length > this.key.length) this.key = keyRoom = Buffer.concat([this.key], 2 * length);
    const { key, bytes } = this;
    let { at } = this;
    for (let i = shared; i < length; i++) key[i] = bytes[at++];
    this.keyEnd = length - KEY_SUFFIX_BYTES;
    this.valueStart = at;
    this.at = at + valueBytes;
    return true;
  }

  value(): Buffer | null {
    if (this.key[this.keyEnd] === 0) return null;
    this.content.reach(this.at);
    return copyOf(this.bytes, this.valueStart, this.at);
  }
}

function copyOf(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}

/**
 * A block whose keys are all whole, and whose values locate other blocks. A data block's key here
 * is at least its own last, and below the first of the next block.
 */
export class IndexBlock {
  readonly count: number;
  private readonly starts: DataView;
  private readonly cursor: Cursor;

  constructor(bytes: Buffer) {
    const listed = bytes.readUInt32LE(bytes.length - 4);
    const end = bytes.length - 4 * (listed + 1);
    this.count = end === 0 ? 0 : listed;
    this.starts = viewOf(bytes.subarray(end));
    this.cursor = new Cursor(bytes);
  }

  /** The number of the first data block that can hold `key` or a later one, or else `count`. */
  find(key: Buffer): number {
    const { cursor } = this;
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >>> 1;
      const end = this.goToKey(middle) - KEY_SUFFIX_BYTES;
      if (compare(cursor.bytes, cursor.at, end, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  name(n: number): string {
    const end = this.goToKey(n);
    return this.cursor.bytes.toString('latin1', this.cursor.at, end);
  }

  place(n: number): BlockHandle {
    this.cursor.at = this.goToKey(n);
    return readPlace(this.cursor);
  }

  /** Returns where the key ends. */
  private goToKey(n: number): number {
    const { cursor } = this;
    // Past the number of shared bytes, which is 0.
    cursor.at = this.starts.getUint32(4 * n, true) + 1;
    const length = cursor.varint();
    cursor.varint();
    return cursor.at + length;
  }
}
