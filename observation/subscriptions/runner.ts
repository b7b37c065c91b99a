/** Feeds one durable subscription's handler from its cursor on, until it is closed. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { clock, sleep, type Timer } from '../../core/base/clock.js';
import { hasCode, messageOf, quote, StoreError } from '../../core/base/errors.js';
import type { CursorLease } from '../../core/engine/cursors.js';
import type { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { sequenceIn } from '../../core/journal/revision.js';
import type { ChangeSet } from '../changes/change-set.js';
import { observe } from '../observe.js';
import type { Settings } from './options.js';

export interface Subscription {
  readonly name: string;
  /** The last revision that was handled, or passed over by the filter. */
  readonly revision: string;
  /** How many commits come after `revision`. */
  readonly lag: number;
  /** The failure that it is retrying after, or that ended it. */
  readonly error: unknown;
  /**
   * Resolves once the cursor is saved at `revision`, by default the head as of the call.
   * Rejects if the subscription ends first.
   */
  caughtUp(revision?: string): Promise<void>;
  /** Lets a running handler finish, and keeps the cursor for the next start. Safe to call twice. */
  close(): Promise<void>;
}

export class SubscriptionRunner implements Subscription {
  readonly name: string;
  error: unknown = undefined;
  private failures = 0;
  private readonly progress: Progress;
  private readonly calls = new HandlerCalls();
  private readonly stopping = new AbortController();
  private reader: AsyncIterator<ChangeSet> | undefined = undefined;
  readonly finished: Promise<void>;
  hasEnded = false;

  constructor(
    private readonly store: EngineNodeStore,
    private readonly settings: Settings,
    private readonly lease: CursorLease,
  ) {
    this.name = settings.name;
    this.progress = new Progress(lease, (error) => {
      if (!hasCode(error, 'WRITE_FAILED')) this.giveUp(error);
    });
    this.finished = this.run();
  }

  get revision(): string {
    return this.progress.revision;
  }

  get lag(): number {
    return this.store.log.head.sequence - sequenceIn(this.revision);
  }

  async caughtUp(revision = this.store.log.head.id): Promise<void> {
    this.store.checkOpen();
    const sequence = this.store.log.locate(revision);
    if (this.calls.isInside && sequence > sequenceIn(this.revision)) {
      const message = `The handler of ${quote(this.name)} would wait for itself. Return instead.`;
      throw new StoreError('INVALID_STATE', message);
    }
    return this.progress.reach(sequence);
  }

  async close(): Promise<void> {
    // A handler that awaits this cannot finish first. One that does not may, within the turn.
    const { isInside } = this.calls;
    const patience = isInside ? 0 : this.settings.closeTimeout;
    this.stop();
    const waited = new AbortController();
    await Promise.race([this.finished, sleep(patience, waited.signal)]);
    waited.abort();
    if (!isInside) this.abandonWaiters();
  }

  private abandonWaiters(): void {
    const message = `Subscription ${quote(this.name)} was closed before it caught up. Start it again.`;
    this.progress.abandonWaiters(new StoreError('INVALID_STATE', message));
  }

  get isStopping(): boolean {
    return this.stopping.signal.aborted;
  }

  private stop(): void {
    this.stopping.abort();
    // Ends a read that waits for a commit.
    this.reader?.return?.().catch(this.store.diagnostics.ignore('stop reading commits'));
  }

  /** Never rejects. The name stays taken until the last call has settled. */
  private async run(): Promise<void> {
    // The handler is first called once `subscribe` has resolved, so that it can use the result.
    await new Promise(setImmediate);
    while (!this.isStopping) {
      try {
        await this.follow();
        break;
      } catch (error) {
        await this.backOff(error);
      }
    }
    await this.progress.save().catch((error: unknown) => this.giveUp(error));
    this.abandonWaiters();
    this.calls.close();
    this.lease.release();
    this.hasEnded = true;
  }

  /** A retry reads its change set afresh, as the release behind the old one may have closed. */
  private async follow(): Promise<void> {
    const { store } = this;
    const { filters, handler } = this.settings;
    const { signal } = this.stopping;
    if (hasCode(this.error, 'WRITE_FAILED')) {
      await this.save();
      this.error = undefined;
    }
    if (this.isStopping) return;
    const changeSets = observe(store, { ...filters, since: this.revision, bookmarks: true });
    const reader = (this.reader = changeSets[Symbol.asyncIterator]());
    for await (const changeSet of { [Symbol.asyncIterator]: () => reader }) {
      if (this.isStopping) return;
      const isBookmark = changeSet.changes[Symbol.iterator]().next().done;
      if (!isBookmark) {
        const attempt = this.failures + 1;
        await this.calls.run(() => handler(changeSet, { store, signal, attempt }));
      }
      this.failures = 0;
      this.error = undefined;
      this.progress.advance(changeSet.revision);
      if (!isBookmark) await this.save();
    }
  }

  /** Rejects, for a retry, only if the store can recover. */
  private async save(): Promise<void> {
    await this.progress.save().catch((error: unknown) => {
      if (hasCode(error, 'WRITE_FAILED')) throw error;
      this.giveUp(error);
    });
  }

  /** What fails because of closing is not reported: it is delivered again at the next start. */
  private async backOff(error: unknown): Promise<void> {
    if (this.isStopping) return;
    const { retryDelay, maxRetryDelay } = this.settings;
    const retryIn = Math.min(retryDelay * 2 ** this.failures, maxRetryDelay);
    this.report(error, retryIn);
    await sleep(retryIn, this.stopping.signal);
  }

  /** For a cursor that can never be saved again. */
  private giveUp(error: unknown): void {
    const wasStopping = this.isStopping;
    this.stop();
    if (wasStopping) return;
    this.progress.abandonWaiters(error);
    this.report(error, undefined);
  }

  private report(error: unknown, retryIn: number | undefined): void {
    const { name, onError } = this.settings;
    const attempt = ++this.failures;
    this.error = error;
    const warn = (cause: unknown): void => {
      const next = retryIn === undefined ? 'has stopped' : `tries again in ${retryIn} ms`;
      this.store.diagnostics.warn(
        `Subscription ${quote(name)} failed, and ${next}: ${messageOf(cause)}`,
        {
          code: 'SUBSCRIPTION_FAILED',
          error: cause,
        },
      );
    };
    (async () => (onError ? onError(error, { name, attempt, retryIn }) : warn(error)))()
      .catch(warn)
      .catch(() => warn('what it threw has no text'));
  }
}

/** Commits that are passed over share one write in this time, so a quiet filter costs little. */
const SAVE_DELAY = 1000;

interface Waiter {
  readonly sequence: number;
  resolve(): void;
  reject(error: unknown): void;
}

interface Saved {
  /** Undefined after a failure that the store recovers from. */
  revision: string | undefined;
  readonly done: Promise<void>;
}

/** How far a running subscription has got: it moves the cursor, and wakes those who wait for it. */
class Progress {
  /** The last revision dealt with, which may not be saved yet. */
  revision: string;
  private saved: Saved;
  private timer: Timer | undefined = undefined;
  private readonly waiters = new Set<Waiter>();
  private ending: { readonly error: unknown } | undefined = undefined;

  constructor(
    private readonly lease: CursorLease,
    /** Hears of a failed save that nobody awaits. */
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.revision = lease.revision;
    this.saved = { revision: lease.revision, done: Promise.resolve() };
  }

  /** The cursor follows soon, or at the next `save`. */
  advance(revision: string): void {
    this.revision = revision;
    this.saveSoon();
    for (const waiter of this.waiters) {
      if (waiter.sequence > sequenceIn(revision)) continue;
      this.waiters.delete(waiter);
      this.save().then(waiter.resolve, waiter.reject);
    }
  }

  save(): Promise<void> {
    this.timer?.cancel();
    this.timer = undefined;
    const { revision } = this;
    if (revision !== this.saved.revision) {
      const saved: Saved = (this.saved = { revision, done: this.lease.save(revision) });
      saved.done.catch((error: unknown) => {
        if (!hasCode(error, 'WRITE_FAILED')) return;
        saved.revision = undefined;
        this.saveSoon();
      });
    }
    return this.saved.done;
  }

  /** Resolves once the saved cursor is at `sequence` or later. */
  async reach(sequence: number): Promise<void> {
    if (sequence <= sequenceIn(this.revision)) return this.save();
    if (this.ending) throw this.ending.error;
    return new Promise((resolve, reject) => this.waiters.add({ sequence, resolve, reject }));
  }

  /** Those who wait, now or later, get `error`. */
  abandonWaiters(error: unknown): void {
    this.ending ??= { error };
    for (const waiter of this.waiters) waiter.reject(this.ending.error);
    this.waiters.clear();
  }

  /** Once it has ended, the cursor may be another's. */
  private saveSoon(): void {
    const save = (): void => void (this.ending || this.save().catch(this.onFailure));
    this.timer ??= clock.after(SAVE_DELAY, save, { background: true });
  }
}

const origin = new AsyncLocalStorage<object>();
let users = 0;

/**
 * Calls a handler, and knows whether other code is part of that call, which it must not wait for.
 * One call at a time. Tracking slows every promise of the process a little, so close it.
 */
class HandlerCalls {
  private current: object | undefined = undefined;

  constructor() {
    users++;
  }

  /** True in the running handler, and in whatever it has started. */
  get isInside(): boolean {
    return this.current !== undefined && origin.getStore() === this.current;
  }

  async run(handler: () => unknown): Promise<void> {
    try {
      await origin.run((this.current = {}), handler);
    } finally {
      this.current = undefined;
    }
  }

  close(): void {
    if (--users === 0) origin.disable();
  }
}
