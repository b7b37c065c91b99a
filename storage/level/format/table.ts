/**
 * Reads one of LevelDB's tables, and uses no block before its checksum has matched. LevelDB itself
 * checks none: a damaged key can hide an entry from it, bring back the one that it replaced, or
 * make it abort the process.
 *
 * A table is a run of blocks, each followed by its compression (1 byte) and checksum (4). The footer
 * locates two of them: the list of filters, and the index of the data blocks.
 */
import { fstatSync, read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { hasCode } from '../../../core/base/errors.js';
import { damaged } from '../errors.js';
import {
  entriesOfBlock,
  findInBlock,
  IndexBlock,
  readPlace,
  type Content,
  type KeyValue,
  type BlockHandle,
} from './block.js';
import { BLOOM_FILTER, BloomFilter } from './bloom-filter.js';
import { checksumOf } from './checksum.js';
import { Cursor } from './cursor.js';
import type { TableInfo } from './manifest.js';
import { Expansion } from './snappy.js';

const FOOTER_BYTES = 48;
const MAGIC = Buffer.from('57fb808b247547db', 'hex');
/** It is also the slack that Snappy needs. */
const TRAILER_BYTES = 5;
const SNAPPY = 1;
const VERIFIED_AT_ONCE = 512 * 1024;
const SCRATCH_BYTES = 64 * 1024;

type Room = (bytes: number) => Buffer;

/** Data blocks are dealt with at once, so that most share these two buffers. */
const [storedRoom, expandedRoom] = [scratch(), scratch()];

function scratch(): Room {
  const shared = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  return (bytes) => (bytes <= SCRATCH_BYTES ? shared : Buffer.allocUnsafeSlow(bytes));
}

/** Each method throws CORRUPT for damage in what it needs. */
export class Table {
  private index: IndexBlock | undefined = undefined;
  private filter: BloomFilter | undefined = undefined;
  /** When the file had last been written, as the index was read. A restore may overwrite it. */
  private loaded = 0;

  constructor(
    readonly info: TableInfo,
    readonly file: string,
    readonly fd: number,
  ) {}

  /** Null is a deletion, and undefined leaves the answer to older tables. */
  get(key: Buffer): Buffer | null | undefined {
    const index = this.index ?? this.load();
    const n = index.find(key);
    if (n === index.count) return undefined;
    const place = index.place(n);
    if (this.filter?.mayHold(place.start, key) === false) return undefined;
    return findInBlock(this.content(place, storedRoom, expandedRoom), key);
  }

  /** Takes the index and the filter of the same file, if one of the open `tables` has read them. */
  learnFrom(tables: readonly Table[]): void {
    const same = tables.find(({ file, index }) => index && file === this.file);
    if (!same || same.info.size !== this.info.size) return;
    const [ours, theirs] = [fstatSync(this.fd), fstatSync(same.fd)];
    if (ours.dev !== theirs.dev || ours.ino !== theirs.ino || ours.mtimeMs !== same.loaded) return;
    this.index = same.index;
    this.filter = same.filter;
    this.loaded = same.loaded;
  }

  /** The entries of each block that can hold a key from `gte` to `lt`, and so some others too. */
  *blocks(gte: Buffer, lt: Buffer, reverse: boolean): Iterable<KeyValue[]> {
    const index = this.index ?? this.load();
    const [first, last] = [index.find(gte), Math.min(index.find(lt), index.count - 1)];
    for (let i = 0; i <= last - first; i++) {
      const place = index.place(reverse ? last - i : first + i);
      yield entriesOfBlock(this.content(place, storedRoom, expandedRoom));
    }
  }

  /** Checks every block, without holding up the event loop. It rejects when `signal` aborts. */
  async verify(signal?: AbortSignal): Promise<void> {
    let [chunk, chunkStart, chunkEnd] = [Buffer.allocUnsafeSlow(VERIFIED_AT_ONCE), 0, 0];
    for (const listing of this.footer()) {
      const index = new IndexBlock(this.whole(listing));
      for (let n = 0; n < index.count; n++) {
        const place = index.place(n);
        const end = place.end + TRAILER_BYTES;
        if (place.start < chunkStart || end > chunkEnd) {
          chunkStart = place.start;
          if (end - chunkStart > chunk.length) chunk = Buffer.allocUnsafeSlow(end - chunkStart);
          const { bytesRead } = await promisify(read)(this.fd, chunk, 0, chunk.length, chunkStart);
          chunkEnd = chunkStart + bytesRead;
          signal?.throwIfAborted();
        }
        this.check(place, chunk, place.start - chunkStart, chunkEnd - place.start);
      }
    }
  }

  private load(): IndexBlock {
    const [filters, index] = this.footer();
    this.loaded = fstatSync(this.fd).mtimeMs;
    this.index = new IndexBlock(this.whole(index));
    try {
      const list = new IndexBlock(this.whole(filters));
      if (list.count > 0 && list.name(0) === BLOOM_FILTER) {
        this.filter = new BloomFilter(this.whole(list.place(0)));
      }
    } catch (error) {
      // A filter only saves time.
      if (!hasCode(error, 'CORRUPT')) throw error;
    }
    return this.index;
  }

  /** The footer has no checksum. What it locates has. */
  private footer(): readonly [filters: BlockHandle, index: BlockHandle] {
    const footer = Buffer.alloc(FOOTER_BYTES);
    const start = this.info.size - FOOTER_BYTES;
    readSync(this.fd, footer, 0, FOOTER_BYTES, start);
    const cursor = new Cursor(footer);
    const places = [readPlace(cursor), readPlace(cursor)] as const;
    if (footer.subarray(-MAGIC.length).equals(MAGIC) && places.every(({ end }) => end < start)) {
      return places;
    }
    throw damaged(this.file, 'its footer is missing or wrong');
  }

  private whole(place: BlockHandle): Buffer {
    const { allocUnsafeSlow } = Buffer;
    const content = this.content(place, allocUnsafeSlow, allocUnsafeSlow);
    content.reach(content.length);
    return content.output.subarray(0, content.length);
  }

  private content(place: BlockHandle, stored: Room, expanded: Room): Content & { length: number } {
    const length = place.end - place.start;
    const bytes = stored(length + TRAILER_BYTES);
    this.check(place, bytes, 0, readSync(this.fd, bytes, 0, length + TRAILER_BYTES, place.start));
    if (bytes[length] === SNAPPY) return new Expansion(bytes, expanded);
    return { output: bytes, length, reach: () => undefined };
  }

  /** The block is in `bytes` from `at` on, where `available` bytes were read. */
  private check({ start, end }: BlockHandle, bytes: Buffer, at: number, available: number): void {
    const checksumAt = at + end - start + 1;
    if (
      available < end - start + TRAILER_BYTES ||
      checksumOf(bytes, at, checksumAt) !== bytes.readUInt32LE(checksumAt)
    ) {
      throw damaged(this.file, `the block at byte ${start} fails its checksum`);
    }
  }
}
