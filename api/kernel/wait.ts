import type { NodeStore } from '../../core/contracts/node-store.js';

const MAX_TIMER = 2 ** 31 - 1;

/** Resolves once the head is not `revision`, the time is up, the store closes, or on `signal`. */
export function headLeaves(
  store: NodeStore,
  revision: string,
  timeout: number,
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted || store.getRoot().revision !== revision) return Promise.resolve();
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout;
    const finish = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', finish);
      observer.close();
      resolve();
    };
    const sleep = (left: number): void => {
      const next = left > MAX_TIMER ? (): void => sleep(left - MAX_TIMER) : finish;
      timer = setTimeout(next, Math.min(left, MAX_TIMER));
    };
    const observer = store.addObserver({
      contentChanged: (root) => void (root.revision !== revision && queueMicrotask(finish)),
      closed: finish,
    });
    signal.addEventListener('abort', finish);
    sleep(timeout);
  });
}
