/** Runs asynchronous work one piece at a time, in the order asked. A failure is its caller's alone. */
export class Mutex {
  /** Resolves when all that has been asked for so far has ended. It never rejects. */
  idle: Promise<void> = Promise.resolve();

  readonly run = <T>(work: () => T | Promise<T>): Promise<T> => {
    const result = this.idle.then(work);
    this.idle = settled(result);
    return result;
  };
}

const nothing = (): void => undefined;

/** Resolves when `promise` ends, either way. Only for one whose failure someone else is given. */
export function settled(promise: Promise<unknown>): Promise<void> {
  return promise.then(nothing, nothing);
}
