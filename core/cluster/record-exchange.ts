/**
 * Copies records between a replica and the shared storage, in bounded memory. Children go first in
 * both directions, so whoever has a record has all that is below it.
 */
import { StoreError } from '../base/errors.js';
import { keyOf } from '../tree/codec/encoder.js';
import { toHex } from '../tree/codec/reader.js';
import type { Records } from '../journal/records.js';
import { namedByRecord } from './named-records.js';
import type { SharedRecord, SharedStorage } from '../contracts/shared-storage.js';

const BATCH_KEYS = 256;
const BATCH_BYTES = 1024 * 1024;
/** Up to this many records go with their entry, without asking which are there already. */
const CARRIED_KEYS = 32;

export class RecordExchange {
  constructor(
    private readonly shared: SharedStorage,
    private readonly records: Records,
  ) {}

  /** All that `keys` reach, or undefined if that is too much to go with an entry. */
  carried(keys: readonly string[]): SharedRecord[] | undefined {
    const found: SharedRecord[] = [];
    const reached = new Set(keys);
    let size = 0;
    for (const key of reached) {
      if (reached.size > CARRIED_KEYS) return undefined;
      const bytes = this.records.read(key);
      if ((size += bytes.length) > BATCH_BYTES) return undefined;
      found.push({ key: bufferOf(key), bytes });
      for (const child of namedByRecord(this.records, bytes)) reached.add(child);
    }
    return found;
  }

  /** Shares all that `roots` reach. It holds only while `epoch` does: false if that has passed. */
  async upload(roots: readonly string[], epoch: number): Promise<boolean> {
    const { shared, records } = this;
    const batch = new Map<string, SharedRecord>();
    let size = 0;
    const send = (): Promise<boolean> => {
      const full = [...batch.values()];
      batch.clear();
      size = 0;
      return shared.putRecords(full, epoch);
    };
    const visit = async (keys: readonly string[]): Promise<boolean> => {
      for (const some of batchesOf(keys, (key) => !batch.has(key))) {
        const missing = (await shared.missingRecords(some.map(bufferOf))).map(textOf);
        const below = missing.flatMap((key) => namedByRecord(records, records.read(key)));
        if (!(await visit(below))) return false;
        // One of them may be below another, and has then been added before it.
        for (const key of missing) {
          const bytes = records.read(key);
          batch.set(key, { key: bufferOf(key), bytes });
          if ((size += bytes.length) >= BATCH_BYTES && !(await send())) return false;
        }
      }
      return true;
    };
    return (await visit(roots)) && (batch.size === 0 || send());
  }

  /** Stages all that `keys` reach and the replica lacks. @throws CORRUPT if one is not shared. */
  async download(keys: readonly string[]): Promise<void> {
    const { shared, records } = this;
    for (const some of batchesOf(keys, (key) => records.barrier.doubts(key) || !records.has(key))) {
      const found = (await shared.getRecords(some.map(bufferOf))).map((bytes, i) => {
        if (bytes && keyOf(bytes) === some[i]) return bytes;
        const fault = bytes ? 'does not match its hash' : 'is missing';
        throw damaged(shared, `record ${toHex(some[i])} ${fault}`);
      });
      await this.download(found.flatMap((bytes) => namedByRecord(records, bytes)));
      found.forEach((bytes, i) => records.put(some[i], bytes));
      if (records.sliceIsFull) await records.endSlice();
    }
  }
}

export function damaged({ location }: SharedStorage, fact: string): StoreError {
  const message = `The store in ${location} is damaged: ${fact}. Restore it from a backup.`;
  return new StoreError('CORRUPT', message);
}

/** `isWanted` is asked as late as possible, since earlier batches change its answer. */
function* batchesOf(
  keys: readonly string[],
  isWanted: (key: string) => boolean,
): Iterable<string[]> {
  const batch = new Set<string>();
  for (const key of keys) {
    if (isWanted(key)) batch.add(key);
    if (batch.size < BATCH_KEYS) continue;
    yield [...batch];
    batch.clear();
  }
  if (batch.size > 0) yield [...batch];
}

function bufferOf(key: string): Buffer {
  return Buffer.from(key, 'latin1');
}

export function textOf(key: Buffer): string {
  return key.toString('latin1');
}
