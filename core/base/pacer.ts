const MAX_RUN_MILLISECONDS = 0.5;

/** Tells a loop of promises when it has kept the event loop waiting for long enough. */
class Pacer {
  /** When this turn of the event loop first asked. 0 if it has not. */
  private since = 0;
  private readonly restart = (): void => void (this.since = 0);

  isDue(): boolean {
    if (this.since > 0) return performance.now() - this.since > MAX_RUN_MILLISECONDS;
    this.since = performance.now();
    setImmediate(this.restart);
    return false;
  }

  pause(): Promise<void> {
    return new Promise((resolve) => setImmediate(resolve));
  }
}

/** One for the process, as the event loop is. */
export const pacer = new Pacer();
