import { processDiagnostics } from '../contracts/diagnostics.js';
import { settled } from '../base/mutex.js';
import type { Storage, StorageRange, StorageWrite } from '../contracts/storage.js';

/** A larger batch is waited for, so that little is held in memory. */
const MAX_HELD_WRITES = 4;

/**
 * Lets a replica's small write overlap the next commit's round trip. A crash may lose that write,
 * which the shared storage still has. If it fails, the next write reports the failure,
 * and the one after that repeats it first.
 */
export class WriteBehind implements Storage {
  readonly location: string;
  readonly readOnly: boolean;
  private held: readonly StorageWrite[] = [];
  private writing: Promise<void> = Promise.resolve();
  /** Whether a write has rejected with the failure of `held`. */
  private hasReported = false;

  constructor(private readonly storage: Storage) {
    this.location = storage.location;
    this.readOnly = storage.readOnly;
  }

  get(key: Buffer): Buffer | undefined {
    const write = this.held.findLast((each) => each.key.equals(key));
    return write ? write.value : this.storage.get(key);
  }

  async write(batch: readonly StorageWrite[], sync: boolean): Promise<void> {
    if (this.hasReported) this.send(this.held);
    this.hasReported = true;
    await this.writing;
    this.hasReported = false;
    if (sync || batch.length > MAX_HELD_WRITES) return this.storage.write(batch, sync);
    this.send(batch);
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    await this.writing;
    yield* this.storage.scan(range);
  }

  async compact(): Promise<void> {
    await this.writing;
    await this.storage.compact?.();
  }

  async close(): Promise<void> {
    await this.writing.catch(processDiagnostics.ignore('finish writing a replica'));
    await this.storage.close();
  }

  private send(batch: readonly StorageWrite[]): void {
    this.held = batch;
    this.writing = this.storage.write(batch, false).then(() => void (this.held = []));
    void settled(this.writing);
  }
}
