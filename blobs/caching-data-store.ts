/**
 * A local folder in front of a slow data store. `cached/` holds disposable copies. `pending/` holds
 * binaries that the backend does not have yet, and is as durable as any folder of binaries.
 */
import { join } from 'node:path';
import { messageOf, StoreError } from '../core/base/errors.js';
import type {
  DataRecord,
  DataStore,
  DirectAccess,
  WriterRegistry,
} from '../core/contracts/data-store.js';
import { CachedBackend } from './caching-reads.js';
import { forEachRecord, verified } from './copying.js';
import { FileDataStore } from './file-data-store.js';
import { LayeredDataStore, touchIn } from './layered-data-store.js';
import { Diagnostics } from '../core/contracts/diagnostics.js';
import type { Logger } from '../core/contracts/logger.js';
import { Mutex } from '../core/base/mutex.js';

const FIRST_RETRY = 250;
const LONGEST_RETRY = 60e3;

export interface CachingOptions {
  readonly dir: string;
  /** The most that the copies take, in bytes. */
  readonly size: number;
  /** Whether `put` resolves once the bytes are in `dir`. No other machine can read them there. */
  readonly background?: boolean;
  /** Writes nothing, and leaves the copies out, so that a check or a backup reads the originals. */
  readonly readOnly?: boolean;
  readonly logger?: Logger;
}

export class CachingDataStore extends LayeredDataStore {
  /** @internal */
  readonly supports = { flush: this.flush.bind(this) };
  /** The lengths of what is known to be pending, by id. */
  private readonly waiting = new Map<string, number>();
  private waitingBytes = 0;
  private readonly uploads = new Mutex();
  private queued?: Promise<void>;
  private retry?: NodeJS.Timeout;
  private failures = 0;
  private closing?: Promise<void>;

  constructor(
    private readonly backend: DataStore,
    private readonly options: CachingOptions,
  ) {
    const { dir, size, readOnly } = options;
    super(
      new FileDataStore(join(dir, 'pending'), { readOnly }),
      readOnly ? backend : new CachedBackend(backend, join(dir, 'cached'), size),
    );
    // Even without `background`: an earlier run may have had it.
    if (!readOnly) this.uploadSoon();
  }

  /** @internal */
  override get parts(): readonly DataStore[] {
    return [this.backend];
  }

  override get writers(): WriterRegistry | undefined {
    return this.backend.touch && this.backend.writers;
  }

  override get directAccess(): DirectAccess | undefined {
    return this.backend.directAccess;
  }

  /** Waits for the backend while `size` bytes are pending, so an outage cannot fill the disk. */
  override async put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    const { background, size } = this.options;
    if (!background || this.waitingBytes >= size) return this.back.put(bytes);
    const record = await this.front.put(bytes);
    this.note(record.id, record.length);
    if (!this.retry) this.uploadSoon();
    return record;
  }

  /** Resolves once the backend has all that was put before. */
  flush(): Promise<void> {
    this.queued ??= this.uploads.run(() => {
      this.queued = undefined;
      return this.uploadAll();
    });
    return this.queued;
  }

  override referenceKey(): Promise<Uint8Array | undefined> {
    return this.backend.referenceKey();
  }

  /** Tries once more to upload what is pending. What fails is left for the next opening. */
  override close(): Promise<void> {
    clearTimeout(this.retry);
    return (this.closing ??= (async () => {
      if (!this.options.readOnly) await this.flush().catch((error) => this.warn(error));
      await super.close();
    })());
  }

  private uploadSoon(): void {
    if (this.queued || this.closing) return;
    this.flush().then(
      () => (this.failures = 0),
      (error: unknown) => {
        if (this.closing || this.retry) return;
        if (this.failures === 0) this.warn(error);
        const delay = Math.min(FIRST_RETRY * 2 ** this.failures++, LONGEST_RETRY);
        this.retry = setTimeout(() => {
          this.retry = undefined;
          this.uploadSoon();
        }, delay).unref();
      },
    );
  }

  private async uploadAll(): Promise<void> {
    const records: DataRecord[] = [];
    const known = new Set(this.waiting.keys());
    for await (const record of this.front.list()) {
      records.push(record);
      known.delete(record.id);
      this.note(record.id, record.length);
    }
    for (const collected of known) this.note(collected);
    const damaged = await forEachRecord(records, (record) =>
      this.moving(record.id, this.upload(record)),
    );
    if (damaged.length === 0) return;
    const message = `These files are damaged: ${damaged.join(', ')}. Restore or delete them.`;
    throw new StoreError('CORRUPT', message);
  }

  /** A use of the pending copy, up to its deletion, is carried over to the backend's. */
  private async upload({ id, length }: DataRecord): Promise<void> {
    const { front, back } = this;
    for (let record; (record = await front.stat(id));) {
      const isThere = (await back.stat(id))?.length === length && (await touchIn(back, id));
      if (!isThere) await back.put(verified(id, front.read(id)));
      if (await front.delete(id, record.modified + 1)) break;
    }
    this.note(id);
  }

  private note(id: string, length?: number): void {
    this.waitingBytes += (length ?? 0) - (this.waiting.get(id) ?? 0);
    if (length === undefined) this.waiting.delete(id);
    else this.waiting.set(id, length);
  }

  private warn(error: unknown): void {
    new Diagnostics(this.options.logger).warn(
      `Some binaries are only in ${join(this.options.dir, 'pending')}, until an upload succeeds. ` +
        `Keep that folder. ${messageOf(error)}`,
      { code: 'UPLOAD_PENDING' },
    );
  }
}
