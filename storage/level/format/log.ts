/**
 * LevelDB's log format, which its manifest shares. LevelDB itself drops a damaged record
 * without a word, and the commits in it too.
 *
 * A file is a run of 32 KiB blocks. A record is split into fragments that never cross a block,
 * each behind a header: masked CRC-32C (4 bytes), length (2), type (1).
 */
import { damaged } from '../errors.js';
import { checksumOf, isChecksumOfPrefix } from './checksum.js';

const BLOCK_BYTES = 32 * 1024;
const HEADER_BYTES = 7;
const TYPE_OFFSET = 6;
const [FULL, FIRST, MIDDLE, LAST] = [1, 2, 3, 4];
const SECTOR_BYTES = 512;
/** Fewer zeros than this at the end of a file could well be a record's own. */
const MIN_UNWRITTEN_BYTES = 16;

/**
 * The whole records of a file. A cut tail is what a crash or a live writer leaves, and is ignored.
 * @throws CORRUPT for anything else.
 */
export function logRecords(bytes: Buffer, file: string): Buffer[] {
  return readLog(bytes, file, 0).records;
}

/** As `logRecords`, for the bytes from `start` on, where a record ended. `end` is the next start. */
export function readLog(
  bytes: Buffer,
  file: string,
  start: number,
): { records: Buffer[]; end: number } {
  const records: Buffer[] = [];
  let end = start;
  let parts: Buffer[] = [];
  for (const { type, payload, offset } of fragments(bytes, file, start)) {
    const expected = parts.length === 0 ? [FULL, FIRST] : [MIDDLE, LAST];
    if (!expected.includes(type)) throw damaged(file, `a record is incomplete at byte ${offset}`);
    parts.push(payload);
    if (type === FULL || type === LAST) {
      records.push(type === FULL ? payload : Buffer.concat(parts));
      end = offset + HEADER_BYTES + payload.length;
      parts = [];
    }
  }
  return { records, end };
}

/** A log that holds one record. */
export function logOf(record: Buffer): Buffer {
  const room = BLOCK_BYTES - HEADER_BYTES;
  const parts: Buffer[] = [];
  for (let at = 0; at < record.length; at += room) {
    const payload = record.subarray(at, at + room);
    const isLast = at + room >= record.length;
    const fragment = Buffer.concat([Buffer.alloc(HEADER_BYTES), payload]);
    fragment.writeUInt16LE(payload.length, 4);
    fragment[TYPE_OFFSET] = at === 0 ? (isLast ? FULL : FIRST) : isLast ? LAST : MIDDLE;
    fragment.writeUInt32LE(checksumOf(fragment, TYPE_OFFSET, fragment.length));
    parts.push(fragment);
  }
  return Buffer.concat(parts);
}

function* fragments(
  bytes: Buffer,
  file: string,
  start: number,
): Iterable<{ type: number; payload: Buffer; offset: number }> {
  for (let offset = 0; offset + HEADER_BYTES <= bytes.length;) {
    const blockEnd = offset - ((start + offset) % BLOCK_BYTES) + BLOCK_BYTES;
    if (offset + HEADER_BYTES > blockEnd) {
      offset = blockEnd;
      continue;
    }
    const end = offset + HEADER_BYTES + bytes.readUInt16LE(offset + 4);
    if (end > bytes.length || !checksumMatches(bytes, offset, end)) {
      if (end <= blockEnd && isCutTail(bytes, offset, end, start)) return;
      throw damaged(file, `the record at byte ${start + offset} fails its checksum`);
    }
    const payload = bytes.subarray(offset + HEADER_BYTES, end);
    yield { type: bytes[offset + TYPE_OFFSET], payload, offset: start + offset };
    offset = end;
  }
}

function isCutTail(bytes: Buffer, offset: number, end: number, start: number): boolean {
  if (end > bytes.length) {
    // The checksum does not cover the length, and a damaged length can point past the file's end.
    return !isChecksumOfPrefix(bytes.readUInt32LE(offset), bytes, offset + TYPE_OFFSET);
  }
  // After a power cut a file can have its new size, with zeros in the sectors never written.
  const zeros = bytes.findLastIndex((byte) => byte !== 0) + 1;
  const unwritten = Math.ceil((start + zeros) / SECTOR_BYTES) * SECTOR_BYTES - start;
  return zeros <= offset || (unwritten < end && bytes.length - unwritten >= MIN_UNWRITTEN_BYTES);
}

function checksumMatches(bytes: Buffer, offset: number, end: number): boolean {
  return checksumOf(bytes, offset + TYPE_OFFSET, end) === bytes.readUInt32LE(offset);
}
