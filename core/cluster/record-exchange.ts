/**
 * Copies records between a replica and the shared storage, in bounded memory. Children go first in
 * both directions, so whoever has a record has all that is below it.
 */
import { keyOf } from '../tree/codec/encoder.js';
import { toHex } from '../tree/codec/reader.js';
import { corrupt } from '../journal/keys.js';
import type { Records } from '../journal/records.js';
import { copyReachable, type CopySink, type FoundRecord } from '../journal/copy-reachable.js';
import { namedByRecord, recordsOf } from './named-records.js';
import type { SharedRecord, SharedStorage } from '../contracts/shared-storage.js';

const BATCH_KEYS = 256;
const BATCH_BYTES = 1024 * 1024;
/** Up to this many records go with their entry, without asking which are there already. */
const CARRIED_KEYS = 32;
const EPOCH_PASSED = new Error('The epoch of the upload has passed.');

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
    const { shared } = this;
    const batch: SharedRecord[] = [];
    let size = 0;
    const send = async (): Promise<void> => {
      size = 0;
      if (!(await shared.putRecords(batch.splice(0), epoch))) throw EPOCH_PASSED;
    };
    const sink: CopySink<string> = {
      missing: async (keys) => (await shared.missingRecords(keys.map(bufferOf))).map(textOf),
      put(key, record) {
        const bytes = record.bytes();
        batch.push({ key: bufferOf(key), bytes });
        return (size += bytes.length) >= BATCH_BYTES ? send() : undefined;
      },
    };
    try {
      await copyReachable({ ...recordsOf(this.records), batchSize: BATCH_KEYS }, sink, roots);
      if (batch.length > 0) await send();
      return true;
    } catch (error) {
      if (error !== EPOCH_PASSED) throw error;
      return false;
    }
  }

  /** Stages all that `roots` reach and the replica lacks. @throws CORRUPT if one is not shared. */
  download(roots: readonly string[]): Promise<void> {
    const { shared, records } = this;
    const read = async (keys: string[]): Promise<FoundRecord<string>[]> =>
      (await shared.getRecords(keys.map(bufferOf))).map((bytes, i) => {
        if (bytes && keyOf(bytes) === keys[i]) {
          return { below: namedByRecord(records, bytes), bytes: () => bytes };
        }
        const fault = bytes ? 'does not match its hash' : 'is missing';
        throw corrupt(shared, `record ${toHex(keys[i])} ${fault}`);
      });
    const sink: CopySink<string> = {
      has: (key) => !records.barrier.doubts(key) && records.has(key),
      put(key, record) {
        records.put(key, record.bytes());
        return records.sliceIsFull ? records.endSlice() : undefined;
      },
    };
    return copyReachable({ read, batchSize: BATCH_KEYS }, sink, roots);
  }
}

function bufferOf(key: string): Buffer {
  return Buffer.from(key, 'latin1');
}

export function textOf(key: Buffer): string {
  return key.toString('latin1');
}
