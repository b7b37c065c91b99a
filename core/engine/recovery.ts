/**
 * Brings an engine back after a failed write. Whatever was not acknowledged is undone, since a write
 * that failed may be in the storage all the same. The head never moves, so observers hear nothing.
 */
import { clock, type Timer } from '../base/clock.js';
import { hasCode, type StoreError } from '../base/errors.js';
import {
  CHECKPOINT,
  CURSOR,
  JOURNAL,
  MAX_SEQUENCE,
  sequenceKey,
  SNAPSHOT,
} from '../journal/keys.js';
import type { StorageWrite } from '../contracts/storage.js';
import type { Diagnostics } from '../contracts/diagnostics.js';
import type { Journal } from '../journal/journal.js';
import type { Records } from '../journal/records.js';
import type { Sequencer, LocalParts } from './sequencer.js';
import type { Values } from './values.js';

interface Parts extends LocalParts {
  readonly engine: LocalParts['engine'] & {
    readonly journal: Journal;
    readonly records: Records;
    readonly sequencer: Sequencer;
    readonly values: Values;
    readonly diagnostics: Diagnostics;
  };
}

const FIRST_DELAY = 100;
const LONGEST_DELAY = 1000;

export class Recovery {
  private attempts = 0;
  private timer: Timer | undefined = undefined;
  private isStopped = false;

  constructor(private readonly parts: Parts) {}

  /** From now on, a failed write is followed by attempts in the background. */
  start(): void {
    this.parts.engine.writes.onFailure = () => this.schedule(FIRST_DELAY);
    this.schedule(FIRST_DELAY);
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
  }

  /** Whether a write has failed for a reason that can pass. Damage cannot. */
  get isDue(): boolean {
    const { failure } = this.parts.engine.writes;
    return failure !== undefined && !this.isStopped && !isLasting(failure);
  }

  /** Resolves once an attempt that began after the call has ended. Callers share attempts. */
  async attemptSoon(): Promise<void> {
    const { attempts } = this;
    await this.parts.queue.take(async () => {
      if (this.attempts === attempts) await this.attempt();
    });
  }

  /** On success, the write queue's failure is gone. */
  private async attempt(): Promise<void> {
    const { records, writes, diagnostics } = this.parts.engine;
    // A collection relies on the records that it has seen staged. The failure will end it.
    if (!this.isDue || records.barrier.written) return;
    this.attempts++;
    try {
      await records.barrier.exclusively(() => this.undo());
    } catch (error) {
      if (isLasting(error)) writes.failure = error as StoreError;
      else diagnostics.ignore('undo a failed write')(error);
    }
  }

  private schedule(delay: number): void {
    this.timer?.cancel();
    if (!this.isDue) return;
    const run = async (): Promise<void> => {
      await this.attemptSoon().catch(this.parts.engine.diagnostics.ignore('recover'));
      this.schedule(Math.min(2 * delay, LONGEST_DELAY));
    };
    this.timer = clock.after(delay, () => void run(), { background: true });
  }

  private async undo(): Promise<void> {
    const { engine, appender, queue } = this.parts;
    const { journal, records, writes } = engine;
    await appender.whenSnapshotEnds();
    await Promise.allSettled([records.flush(), queue.published]);
    // A replica's head is then of another history, and any state of its journal will do.
    const { isRebuilding } = engine.sequencer;
    const commits = isRebuilding ? [] : this.unpublishedCommits();
    // Deleting a key that never exists proves the storage, if there is nothing to undo.
    const probe = { key: sequenceKey(JOURNAL, MAX_SEQUENCE) };
    await engine.storage.write([probe, ...commits, ...this.acknowledgedValues()], true);

    records.forgetUnwritten();
    // Nodes in memory may remember records that were never written, so the tree is read anew.
    const { lastExternal } = journal;
    const { head, saved } = await journal.recover();
    journal.lastExternal = lastExternal;
    // A storage that another process writes may have got ahead.
    const { sequence } = engine.head;
    const { stored } =
      isRebuilding || head.sequence === sequence ? head : await journal.revisionAt(sequence);
    appender.resume(isRebuilding ? head : engine.head.withStored(stored), saved);
    queue.published = Promise.resolve();
    writes.resume();
  }

  private unpublishedCommits(): StorageWrite[] {
    const { engine, appender } = this.parts;
    const deletions = [];
    for (
      let sequence = appender.lastAppended.sequence;
      sequence > engine.head.sequence;
      sequence--
    ) {
      for (const kind of [JOURNAL, SNAPSHOT]) deletions.push({ key: sequenceKey(kind, sequence) });
    }
    return deletions;
  }

  /** The checkpoints and cursors that a failed write touched, as they are in memory. */
  private acknowledgedValues(): StorageWrite[] {
    const { values, writes } = this.parts.engine;
    const known = values.asWrites();
    return writes.failedKeys
      .filter((key) => [CHECKPOINT, CURSOR].includes(key.toString('latin1', 0, 1)))
      .map((key) => known.find((write) => write.key.equals(key)) ?? { key });
  }
}

function isLasting(error: unknown): boolean {
  return hasCode(error, 'CORRUPT', 'INVALID_STATE', 'READ_ONLY', 'STORE_CLOSED');
}
