/** Prints what `watch` gives. After a break in a server's answer it goes on where it was, with no gap and no repeat. */
import { watch, type WatchItem } from '../api/operations/reading/watch.js';
import type { Source } from '../api/operations/operation.js';
import { isServerUrl } from '../client/address.js';
import { sleep } from '../core/base/clock.js';
import { hasCode, messageOf } from '../core/base/errors.js';
import { changeJsonOf, changeText } from './change-text.js';
import type { Context } from './context.js';

const RETRY_MILLISECONDS = 1000;

export async function printCommits(
  context: Context,
  input: { path: string; since?: string; follow: boolean },
  signal: AbortSignal,
): Promise<void> {
  const { io, output } = context;
  const { path, follow } = input;
  let position: string | undefined;
  /** Of the commit after `position`: how many changes are printed, and how many came this time. */
  let [printed, received] = [0, 0];
  let isWaiting = false;

  function onStart(revision: string): void {
    if (!io.stderr.isTTY) return;
    if (follow) output.note(`Watching ${path} after ${revision}. Press Ctrl-C to stop.`);
    else if (input.since === undefined) output.note('Nothing to show: give --since a revision.');
  }

  async function* unseen(items: Source<WatchItem>): AsyncIterable<Required<WatchItem>> {
    for await (const { revision, change } of items) {
      isWaiting = false;
      if (change === undefined) {
        if (position === undefined) onStart(revision);
        if (position !== revision) [position, printed, received] = [revision, 0, 0];
      } else if (++received > printed) {
        printed = received;
        yield { revision, change };
      }
    }
  }
  const items = (run: Source<WatchItem>): Promise<void> =>
    output.results(
      unseen(run),
      ({ revision, change }) => `${revision}  ${changeText(change)}`,
      ({ revision, change }) => ({ revision, ...changeJsonOf(change) }),
    );

  while (!signal.aborted) {
    try {
      received = 0;
      const since = position ?? input.since;
      return await context.perform(watch, { ...input, since }, { items, signal });
    } catch (error) {
      if (signal.aborted) return;
      const mayPass =
        isServerUrl(context.directory) && hasCode(error, 'STORE_UNAVAILABLE', 'STORE_CLOSED');
      if (!mayPass || !follow || position === undefined) throw error;
      if (!isWaiting) output.note(`Waiting for the server: ${messageOf(error)}`);
      isWaiting = true;
      await sleep(RETRY_MILLISECONDS, signal);
    }
  }
}
