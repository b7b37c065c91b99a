/**
 * A hook or an `update` callback holds the commit's turn, so it waits for ever if it waits for a
 * call that needs one. One rule ends every such wait, whatever it goes through: once a callback
 * has kept a call waiting for `LIMIT_SECONDS`, the calls that wait for it are refused. The
 * callback itself is never cut short.
 */
import { settled } from '../base/mutex.js';
import { clock, type Timer } from '../base/clock.js';
import { StoreError } from '../base/errors.js';

const LIMIT_SECONDS = 50;
/** How long a further call waits for a callback that is over the limit. */
const OVERDUE_SECONDS = 1;
/** A trace is costly, so none is taken unless the callback keeps a call waiting for this long. */
const TRACE_MILLISECONDS = 50;

type Work<T> = () => Promise<T>;
type Refuse = (refusal: StoreError) => void;

let created = 0;

/** The user's callbacks that run in the turns of one engine, and so one at a time. */
export class Callbacks {
  private isRunning = false;
  private readonly waiting = new Set<Refuse>();
  private timer: Timer | undefined = undefined;
  private isOverdue = false;
  private readonly onEnd = new Set<() => void>();
  /** Marks this engine in a trace: a callback may well await a commit to another store. */
  private readonly frame = `awaitCallback${++created}$`;
  private readonly awaitResult = named(this.frame, async <T>(result: T): Promise<Awaited<T>> => {
    try {
      this.startTimer();
      return await result;
    } finally {
      this.end();
    }
  });

  run<T>(callback: () => T): T | Promise<Awaited<T>> {
    let result: T | undefined;
    this.isRunning = true;
    try {
      result = callback();
    } finally {
      if (!isThenable(result)) this.end();
    }
    return isThenable(result) ? this.awaitResult(result) : result;
  }

  /**
   * Hands `work`, which needs a turn, to `enqueue` at once, so that it keeps its place.
   * @throws INVALID_STATE, and `work` never runs, if a callback keeps it waiting.
   */
  guard<T>(enqueue: (work: Work<T>) => Promise<T>, work: Work<T>): Promise<T> {
    const isSlow = this.isRunning ? this.outlasts(TRACE_MILLISECONDS) : undefined;
    let refuse!: Refuse;
    const result = new Promise<T>((resolve, reject) => {
      this.waiting.add((refuse = reject));
      const start = (): Promise<T> => (this.waiting.delete(refuse) ? work() : result);
      // With a queue of its own, the work could otherwise begin before the trace is taken.
      enqueue(isSlow ? () => isSlow.then(start) : start).then(resolve, (error) => {
        this.waiting.delete(refuse);
        reject(error);
      });
    });
    this.startTimer();
    return isSlow ? this.unlessAwaited(result, refuse, isSlow) : result;
  }

  /** Waits for work that has begun, and goes on even if the wait is refused. */
  waitFor<T>(begun: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const refuse = (): void => reject(stillClosing());
      this.waiting.add(refuse);
      this.startTimer();
      void begun.then(resolve, reject).then(() => this.waiting.delete(refuse));
    });
  }

  private startTimer(): void {
    if (!this.isRunning || this.waiting.size === 0) return;
    const seconds = this.isOverdue ? OVERDUE_SECONDS : LIMIT_SECONDS;
    this.timer ??= clock.after(seconds * 1000, () => {
      this.timer = undefined;
      this.isOverdue = true;
      for (const refuse of this.waiting) refuse(keptWaiting());
      this.waiting.clear();
    });
  }

  /**
   * Spares a plain `await` the long wait. Nothing but the async stack trace tells that from a call
   * which a slow callback has only started. It can miss a wait, but never makes one up.
   */
  private async unlessAwaited<T>(
    result: Promise<T>,
    refuse: Refuse,
    isSlow: Promise<boolean>,
  ): Promise<T> {
    void settled(result);
    const isAwaited = (await isSlow) && isAwaitedBy(this.frame);
    if (isAwaited && this.waiting.delete(refuse)) refuse(awaited());
    return result;
  }

  private outlasts(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = clock.after(milliseconds, () => resolve(true));
      this.onEnd.add(() => {
        timer.cancel();
        resolve(false);
      });
    });
  }

  private end(): void {
    this.isRunning = this.isOverdue = false;
    this.timer?.cancel();
    this.timer = undefined;
    if (this.onEnd.size === 0) return;
    for (const listener of this.onEnd) listener();
    this.onEnd.clear();
  }
}

function isThenable<T>(value: T | undefined): value is T & PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

function named<F extends object>(name: string, target: F): F {
  return Object.defineProperty(target, 'name', { value: name });
}

function isAwaitedBy(frame: string): boolean {
  const { stackTraceLimit } = Error;
  // Unlike an assignment, this does not throw where `Error` is frozen.
  Reflect.set(Error, 'stackTraceLimit', Infinity);
  const trace = new Error();
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return String(trace.stack).includes(frame);
}

function awaited(): StoreError {
  return new StoreError(
    'INVALID_STATE',
    'A commit hook or an update callback awaits this call, which needs that commit to end first. ' +
      'The call changed nothing. Make it after the commit, or start it without awaiting it.',
  );
}

const OVER_LIMIT = `A commit hook or an update callback has held up the store for ${LIMIT_SECONDS} seconds`;

function keptWaiting(): StoreError {
  return new StoreError(
    'INVALID_STATE',
    `${OVER_LIMIT}, and may be waiting for this very call. The call changed nothing. ` +
      'Make it after that commit, and do slow work before a commit, not in it.',
  );
}

function stillClosing(): StoreError {
  const message = `${OVER_LIMIT}. The store closes when that ends. Do not wait for close() inside a commit.`;
  return new StoreError('INVALID_STATE', message);
}
