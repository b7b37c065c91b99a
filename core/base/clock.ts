/** Where the engine and its subscriptions get the time and their timers, so tests can set both. */

export interface Timer {
  cancel(): void;
}

export interface Clock {
  /** Milliseconds since the epoch, for dates. */
  now(): number;
  /** Milliseconds that never go back, for deadlines. */
  elapsed(): number;
  /** A timer in the background does not keep the process alive. */
  after(milliseconds: number, call: () => void, options?: { background?: boolean }): Timer;
}

/** One for the process, as the event loop is. */
export const clock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(milliseconds, call, options) {
    const timer = setTimeout(call, milliseconds);
    if (options?.background) timer.unref();
    return { cancel: () => clearTimeout(timer) };
  },
};

/** Resolves early if `signal` is aborted, and never rejects. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      timer.cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const timer = clock.after(milliseconds, wake);
    signal?.addEventListener('abort', wake);
  });
}
