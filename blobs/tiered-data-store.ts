/** A primary data store for what is recent, and an archive for the rest. */
import { hasCode, messageOf, StoreError } from '../core/base/errors.js';
import type { DataRecord, DataStore } from '../core/contracts/data-store.js';
import { forEachRecord, Passes, verified, type PassOptions } from './copying.js';
import { writersOnlyOf } from './joint-writers.js';
import { LayeredDataStore, touchIn } from './layered-data-store.js';
import { Diagnostics } from '../core/contracts/diagnostics.js';
import type { Logger } from '../core/contracts/logger.js';

const FIRST_PASS = 60e3;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Times are in milliseconds. */
export interface TieredOptions {
  readonly logger?: Logger;
  /** A binary that was neither put nor touched for this long is archived. */
  readonly maxAge: number;
  /** How long an archived binary also stays in the primary store. */
  readonly deleteAfter?: number;
  /** Between passes in the background. With 0 there are none. */
  readonly interval?: number;
  readonly readOnly?: boolean;
}

export interface BlobArchiveResult {
  /** How many were copied to the archive. */
  readonly copied: number;
  readonly bytes: number;
  /** How many were deleted from the primary data store. */
  readonly removed: number;
  /** How many are in both, until `deleteAfter` has passed. */
  readonly waiting: number;
  /** The ids of those left where they are, since a copy does not have that hash. */
  readonly damaged: readonly string[];
}

type Counts = Record<'copied' | 'bytes' | 'removed' | 'waiting', number>;

/** Keeps no state of its own: the time of the archive's copy says when the delay began. */
export class TieredDataStore extends LayeredDataStore {
  /** @internal */
  readonly supports = { archive: this.archive.bind(this) };
  private readonly passes = new Passes();
  private timer?: NodeJS.Timeout;

  constructor(
    primary: DataStore,
    archive: DataStore,
    private readonly options: TieredOptions,
  ) {
    super(primary, archive);
    const { interval = 0, readOnly } = options;
    if (interval > 0 && !readOnly) this.schedule(Math.min(interval, FIRST_PASS), interval);
  }

  archive({ onProgress, signal }: PassOptions = {}): Promise<BlobArchiveResult> {
    return this.passes.run(signal, async (signal) => {
      await this.checkMovable();
      const counts = { copied: 0, bytes: 0, removed: 0, waiting: 0 };
      const cutoff = Date.now() - this.options.maxAge;
      let done = 0;
      const damaged = await forEachRecord(
        this.front.list(),
        async (record) => {
          if (this.options.maxAge === 0 || record.modified <= cutoff) {
            await this.moving(record.id, this.move(record, counts));
          }
          onProgress?.({ done: ++done });
        },
        signal,
      );
      return { ...counts, damaged };
    });
  }

  override async close(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.passes.close();
    await super.close();
  }

  private async move({ id, length, modified }: DataRecord, counts: Counts): Promise<void> {
    const { front, back } = this;
    const { deleteAfter = 0 } = this.options;
    const copy = await back.stat(id);
    const isCopied = copy?.length === length;
    if (!isCopied) {
      await back.put(verified(id, front.read(id)));
      counts.copied++;
      counts.bytes += length;
    } else if (copy.modified < modified && !(await touchIn(back, id))) return;
    const since = isCopied && copy.modified >= modified ? copy.modified : Date.now();
    if (deleteAfter > 0 && since + deleteAfter > Date.now()) {
      counts.waiting++;
      return;
    }
    // An earlier copy is about to be the only one.
    if (isCopied) for await (const _ of verified(id, back.read(id)));
    if (await front.delete(id, modified + 1)) counts.removed++;
  }

  private async checkMovable(): Promise<void> {
    const { front, back } = this;
    const [first, second] = [await front.referenceKey(), await back.referenceKey()];
    if (first && second && Buffer.compare(first, second) === 0) {
      throw new StoreError(
        'INVALID_CONFIG',
        'Nothing was archived: primary and archive have one reference key, so they may be one ' +
          'place. Give two places. If the archive began as a copy, delete its reference.key.',
      );
    }
    const [location] = await writersOnlyOf(front, back);
    if (location !== undefined) {
      throw new StoreError(
        'INVALID_STATE',
        `Nothing was archived: ${location} uses the primary data store without the archive. ` +
          'Give it the same "blobs" and run a writing command on it. ' +
          'If it is gone for good, pass it to "cns gc --forget".',
      );
    }
  }

  private schedule(delay: number, interval: number): void {
    const pass = async (): Promise<void> => {
      try {
        const { damaged } = await this.archive();
        if (damaged.length > 0) this.warn(`These have a damaged copy: ${damaged.join(', ')}.`);
      } catch (error) {
        if (!hasCode(error, 'STORE_CLOSED')) this.warn(messageOf(error));
      }
      if (this.timer) this.schedule(interval, interval);
    };
    this.timer = setTimeout(() => void pass(), Math.min(delay, LONGEST_TIMER)).unref();
  }

  private warn(reason: string): void {
    const message = `Some binaries stay in the primary data store for now. ${reason}`;
    new Diagnostics(this.options.logger).warn(message, { code: 'ARCHIVE_FAILED' });
  }
}
