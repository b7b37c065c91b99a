/** Long work, written once for callers that can wait and for those that cannot. */
import { pacer } from './pacer.js';

/** It yields wherever the event loop may have a turn. */
export type Steps<T> = Generator<undefined, T, undefined>;

export function atOnce<T>(steps: Steps<T>): T {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
  }
}

/** @throws the reason of `signal`, once that is aborted. */
export async function paced<T>(steps: Steps<T>, signal?: AbortSignal): Promise<T> {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
    if (!pacer.isDue()) continue;
    await pacer.pause();
    signal?.throwIfAborted();
  }
}
