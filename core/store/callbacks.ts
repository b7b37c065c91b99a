/**
 * Refuses a call that would wait for ever: one that needs a commit's turn, and that is awaited by
 * the hook or edit which holds the turn. A call that the callback only starts must go ahead.
 *
 * Only V8's async stack trace tells the two apart, as it lists the functions that await the current
 * one. It ends at a promise with several listeners, so a wait can be missed, but never made up.
 */
import { StoreError } from '../errors.js';

/** A trace is costly, so none is taken unless the callback keeps a call waiting for this long. */
const PATIENCE_MILLISECONDS = 50;

type Work<T> = () => Promise<T>;

let created = 0;

/** The user's callbacks that run in the turns of one engine, and so one at a time. */
export class Callbacks {
  private isRunning = false;
  private readonly onEnd = new Set<() => void>();
  /** Marks this engine in a trace: a callback may well await a commit to another store. */
  private readonly frame = `awaitCallback${++created}$`;
  private readonly awaitResult = named(this.frame, async <T>(result: T): Promise<Awaited<T>> => {
    try {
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
      if (!(result instanceof Promise)) this.end();
    }
    return result instanceof Promise ? this.awaitResult(result) : result;
  }

  /**
   * Hands `work`, which needs a turn, to `enqueue` at once, so that it keeps its place.
   * @throws INVALID_STATE, and `work` never runs, if the running callback awaits the result.
   */
  guard<T>(enqueue: (work: Work<T>) => Promise<T>, work: Work<T>): Promise<T> {
    return this.isRunning ? this.unlessAwaited(enqueue, work) : enqueue(work);
  }

  private async unlessAwaited<T>(
    enqueue: (work: Work<T>) => Promise<T>,
    work: Work<T>,
  ): Promise<T> {
    let decide!: (refusal?: StoreError) => void;
    const decision = new Promise<StoreError | undefined>((resolve) => (decide = resolve));
    const result = enqueue(async () => {
      const refusal = await decision;
      if (refusal) throw refusal;
      return work();
    });
    result.catch(() => undefined);
    const refusal = (await this.outlastsPatience()) && isAwaitedBy(this.frame) && deadlock();
    decide(refusal || undefined);
    if (refusal) throw refusal;
    return result;
  }

  private outlastsPatience(): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MILLISECONDS, true);
      this.onEnd.add(() => {
        clearTimeout(timer);
        resolve(false);
      });
    });
  }

  private end(): void {
    this.isRunning = false;
    if (this.onEnd.size === 0) return;
    for (const listener of this.onEnd) listener();
    this.onEnd.clear();
  }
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

function deadlock(): StoreError {
  return new StoreError(
    'INVALID_STATE',
    'A commit hook or an update callback awaits this call, which needs that commit to end first. ' +
      'The call changed nothing. Make it after the commit, or start it without awaiting it.',
  );
}
