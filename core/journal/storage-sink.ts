/** Fills a storage that no engine has open, a batch at a time. */
import { pacer } from '../base/pacer.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';
import type { CopySink, FoundRecord } from './copy-reachable.js';
import { recordKey } from './keys.js';

const BATCH_BYTES = 1024 * 1024;

export class StorageSink implements CopySink<string> {
  private readonly batch: StorageWrite[] = [];
  private batchBytes = 0;

  constructor(
    readonly storage: Storage,
    /** Counts what was not there yet. */
    private readonly copied = { records: 0, bytes: 0 },
  ) {}

  /** A record that is there is compared, so one that is damaged is replaced. */
  put(key: string, record: FoundRecord<string>): Promise<void> {
    if (this.update(recordKey(key), record.bytes())) this.copied.records++;
    return this.pace();
  }

  /** False if the storage has these very bytes. */
  update(key: Buffer, value: Buffer): boolean {
    if (this.storage.get(key)?.equals(value)) return false;
    this.add({ key, value });
    this.copied.bytes += value.length;
    return true;
  }

  add(write: StorageWrite): void {
    this.batch.push(write);
    this.batchBytes += write.key.length + (write.value?.length ?? 0);
  }

  /** Until this or `flush` is called, all that is added stays in one atomic batch. */
  async pace(): Promise<void> {
    if (this.batchBytes >= BATCH_BYTES) await this.flush(false);
    else if (pacer.isDue()) await pacer.pause();
  }

  async flush(sync: boolean): Promise<void> {
    this.batchBytes = 0;
    if (this.batch.length > 0) await this.storage.write(this.batch.splice(0), sync);
  }
}
