/** Stops a call on its way, so that a test can put others before it. */

export interface HeldCall {
  readonly args: any[];
  /** Lets it take effect, once, and gives its result. Its caller goes on waiting. */
  send(): Promise<any>;
  /** Sends it if need be, and gives its result to its caller too. */
  release(): Promise<any>;
  /** Its caller gets the error, whether or not it has been sent, or will be. */
  fail(error: Error): void;
}

/** Resolves once `method` is next called. The calls after that one pass. */
export function holdNext<T extends object>(target: T, method: keyof T): Promise<HeldCall> {
  const original: any = target[method];
  return new Promise((held) => {
    const hold = (...args: unknown[]) =>
      new Promise((answer, fail) => {
        target[method] = original;
        let sent: Promise<unknown> | undefined;
        const send = () => (sent ??= original.apply(target, args));
        held({ args, send, fail, release: () => (answer(send()), send()) });
      });
    target[method] = hold as T[keyof T];
  });
}
