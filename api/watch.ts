/** Follows an instance that another process writes, by opening it read-only whenever it changes. */
import { openInstance, type Instance, type ModuleOptions } from '../instance/instance.js';
import { hasCode, messageOf } from '../core/base/errors.js';
import { sleep } from '../core/base/clock.js';
import { escapeGlob } from '../core/paths/glob.js';
import type { NodeStore } from '../core/contracts/node-store.js';
import { sequenceIn } from '../core/journal/revision.js';
import { joinPath } from '../core/paths/path.js';
import { loadConfig } from '../mounts/config/config.js';
import type { ChangeSet } from '../observation/changes/change-set.js';
import { observe } from '../observation/observe.js';
import { resolveRoot } from './revisions.js';
import { builtInKindOf } from '../instance/wiring/kinds.js';

const POLL_MILLISECONDS = 100;
/** What an edit of the configuration file that is half done, or a very busy writer, causes. */
const PASSING = [
  'INVALID_CONFIG',
  'MOUNT_NOT_FOUND',
  'MOUNT_OVERLAP',
  'NOT_AN_INSTANCE',
  'STORE_LOCKED',
  'STORE_UNAVAILABLE',
];

export interface WatchOptions extends ModuleOptions {
  readonly path: string;
  /** A revision or a checkpoint. The default is the head. */
  readonly since?: string;
  readonly follow: boolean;
  readonly signal: AbortSignal;
  /** Called once `since` has been found, before any change. */
  onStart(revision: string): void;
  /** The instance cannot be opened for now, and will be tried again. */
  onTrouble(error: unknown): void;
}

/**
 * Gives the commits in runs, with no gap and no repeat between runs.
 * Read a run to its end before asking for the next. Between runs only a cluster is held open.
 */
export async function* watchInstance(
  dir: string,
  { path, since, follow, signal, modules, onStart, onTrouble }: WatchOptions,
): AsyncIterable<AsyncIterable<ChangeSet>> {
  const location = (await loadConfig(dir)).store;
  let position: string | undefined;
  let seen: string | undefined;
  let trouble: string | undefined;

  const pause = (): Promise<void> => sleep(POLL_MILLISECONDS, signal);

  async function reopen(): Promise<Instance | undefined> {
    try {
      return await openInstance(dir, { readOnly: true, modules });
    } catch (error) {
      if (position === undefined || !hasCode(error, ...PASSING)) throw error;
      if (trouble !== messageOf(error)) onTrouble(error);
      trouble = messageOf(error);
      return undefined;
    }
  }

  while (!signal.aborted) {
    // Taken before opening, so that a commit made meanwhile shows as another change.
    const mark = await builtInKindOf(location)?.changeMark?.(location);
    const instance = mark === undefined || mark !== seen ? await reopen() : undefined;
    if (instance !== undefined) {
      try {
        const { store } = instance;
        if (position === undefined) {
          position = (await resolveRoot(store, since)).revision;
          onStart(position);
        }
        const { log } = store;
        const { mounts } = log.head;
        for (;;) {
          const head = log.head.id;
          yield between(store, position, head, path, signal);
          [position, seen, trouble] = [head, mark, undefined];
          if (!follow || !log.isShared) break;
          // A member follows its cluster, and is opened again only for other mounts.
          while (log.head.id === head && !signal.aborted) await pause();
          if (signal.aborted || log.head.mounts !== mounts) break;
        }
      } finally {
        await instance.close();
      }
    }
    if (!follow) return;
    await pause();
  }
}

async function* between(
  store: NodeStore,
  since: string,
  head: string,
  path: string,
  signal: AbortSignal,
): AsyncIterable<ChangeSet> {
  if (since === head) return;
  const globs = [joinPath(escapeGlob(path), '**')];
  for await (const changeSet of observe(store, { since, globs, bookmarks: true })) {
    if (sequenceIn(changeSet.revision) > sequenceIn(head)) return;
    yield changeSet;
    if (changeSet.revision === head || signal.aborted) return;
  }
}
