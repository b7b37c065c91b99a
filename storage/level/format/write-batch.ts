/**
 * A record of LevelDB's log: the sequence number of its first write (8 bytes), the number of writes
 * (4), and for each its kind (1), its key and any value.
 */
import type { StorageWrite } from '../../../core/contracts/storage.js';
import { Cursor, varintOf } from './cursor.js';

const HEADER_BYTES = 12;
const [DELETE, PUT] = [0, 1];

export function decodeBatch(record: Buffer): StorageWrite[] {
  const writes: StorageWrite[] = [];
  for (const cursor = new Cursor(record, HEADER_BYTES); !cursor.done;) {
    const kind = cursor.varint();
    writes.push({ key: cursor.string(), value: kind === PUT ? cursor.string() : undefined });
  }
  return writes;
}

/** The sequence numbers of its first and last write. */
export function sequencesOf(record: Buffer): { first: number; last: number } {
  const first = Number(record.readBigUInt64LE(0));
  return { first, last: first + record.readUInt32LE(8) - 1 };
}

export function encodeBatch(writes: readonly StorageWrite[], sequence: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeBigUInt64LE(BigInt(sequence));
  header.writeUInt32LE(writes.length, 8);
  const parts = writes.flatMap(({ key, value }) => [
    varintOf(value ? PUT : DELETE),
    varintOf(key.length),
    key,
    ...(value ? [varintOf(value.length), value] : []),
  ]);
  return Buffer.concat([header, ...parts]);
}
