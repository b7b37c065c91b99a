import { settled } from '../base/mutex.js';
import { messageOf, StoreError } from '../base/errors.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';

/**
 * Writes in order, one batch at a time. All that is staged while a batch is under way forms the
 * next, and shares its fsync. After a failure nothing is written until `resume`.
 */
export class WriteQueue {
  failure: StoreError | undefined = undefined;
  /** Those of the batch that failed, which the storage may or may not have taken. */
  failedKeys: readonly Buffer[] = [];
  onFailure = (): void => undefined;
  private staged: StorageWrite[] = [];
  private needsSync = false;
  private next: Promise<void> | undefined = undefined;
  private last: Promise<void> = Promise.resolve();

  constructor(
    private readonly storage: Storage,
    private readonly sync: boolean,
  ) {}

  /** What is staged without an `await` in between is written atomically. */
  stage(write: StorageWrite): void {
    this.staged.push(write);
    this.needsSync ||= this.sync;
  }

  /** For a write that later deletions rely on, whatever the store's durability. */
  stageSynced(write: StorageWrite): void {
    this.staged.push(write);
    this.needsSync = true;
  }

  /** Makes what is staged as durable as `stageSynced` would have. */
  requireSync(): void {
    this.needsSync = true;
  }

  /** For a write that a power cut may lose without harm. A batch of only these skips the fsync. */
  stageUnsynced(write: StorageWrite): void {
    this.staged.push(write);
  }

  /** Resolves once all that was staged so far is written. */
  flush(): Promise<void> {
    if (this.staged.length === 0 || this.next !== undefined) return this.last;
    const write = (): Promise<void> => this.write();
    this.last = this.next = this.last.then(write, write);
    void settled(this.last);
    return this.last;
  }

  /** Drops the failure, and all that was staged behind it. No write may be under way. */
  resume(): void {
    this.failure = undefined;
    this.failedKeys = [];
    this.staged = [];
    this.last = Promise.resolve();
  }

  private async write(): Promise<void> {
    const { staged: batch, needsSync } = this;
    this.staged = [];
    this.needsSync = false;
    this.next = undefined;
    if (this.failure) throw this.failure;
    try {
      await this.storage.write(batch, needsSync);
    } catch (cause) {
      const message =
        `A write to ${this.storage.location} failed: ${messageOf(cause)}. It is saved whole or ` +
        'not at all. The store undoes it, and goes on, once its storage takes writes again.';
      this.failure =
        cause instanceof StoreError ? cause : new StoreError('WRITE_FAILED', message, { cause });
      this.failedKeys = batch.map(({ key }) => key);
      this.onFailure();
      throw this.failure;
    }
  }
}
