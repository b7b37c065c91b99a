/** Where everything is in a storage, as `docs/storage-format.md` describes. */
import { StoreError } from '../base/errors.js';
import { keyOf } from '../tree/codec/encoder.js';
import { KEY_BYTES } from '../tree/codec/format.js';
import type { Storage, StorageRange, StorageWrite } from '../contracts/storage.js';

export const FORMAT_KEY = Buffer.from('f');
export const META_KEY = Buffer.from('m');
export const CHECKPOINT = 'c';
export const COMMIT_ID = 'i';
export const JOURNAL = 'j';
export const RECORD = 'r';
export const SNAPSHOT = 's';
export const CURSOR = 'u';

const SEQUENCE_BYTES = 6;
export const MAX_SEQUENCE = 2 ** (8 * SEQUENCE_BYTES) - 1;
const CHECKSUM_BYTES = 8;

export function recordKey(hash: string): Buffer {
  const key = Buffer.allocUnsafe(1 + KEY_BYTES);
  key[0] = RECORD.charCodeAt(0);
  for (let i = 0; i < KEY_BYTES; i++) key[i + 1] = hash.charCodeAt(i);
  return key;
}

export function sequenceKey(prefix: string, sequence: number): Buffer {
  const key = Buffer.allocUnsafe(1 + SEQUENCE_BYTES);
  key[0] = prefix.charCodeAt(0);
  key.writeUIntBE(sequence, 1, SEQUENCE_BYTES);
  return key;
}

export function sequenceOf(key: Buffer): number {
  return key.length === 1 + SEQUENCE_BYTES ? key.readUIntBE(1, SEQUENCE_BYTES) : -1;
}

export function rangeOf(prefix: string): StorageRange {
  return { gte: Buffer.from(prefix), lt: Buffer.of(prefix.charCodeAt(0) + 1) };
}

export async function firstOf(
  storage: Storage,
  range: StorageRange,
): Promise<readonly [key: Buffer, value: Buffer] | undefined> {
  for await (const entry of storage.scan({ ...range, limit: 1 })) return entry;
  return undefined;
}

/** JSON led by a checksum that covers the key too. */
export function writeJson(key: Buffer, value: unknown): StorageWrite {
  const json = Buffer.from(JSON.stringify(value));
  return { key, value: Buffer.concat([checksum(key, json), json]) };
}

export function readJson<T>(storage: Storage, what: string, key: Buffer, value?: Buffer): T {
  if (value === undefined) throw corrupt(storage, `${what} is missing`);
  const json = value.subarray(CHECKSUM_BYTES);
  if (!checksum(key, json).equals(value.subarray(0, CHECKSUM_BYTES))) {
    throw corrupt(storage, `${what} does not match its checksum`);
  }
  return JSON.parse(json.toString()) as T;
}

function checksum(key: Buffer, json: Buffer): Buffer {
  return Buffer.from(keyOf(Buffer.concat([key, json])).slice(0, CHECKSUM_BYTES), 'latin1');
}

export function corrupt({ location }: Pick<Storage, 'location'>, fact: string): StoreError {
  const message = `The store in ${location} is damaged: ${fact}. Restore it from a backup.`;
  return new StoreError('CORRUPT', message);
}
