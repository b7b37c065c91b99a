/** The commits of an instance that another process writes, as `cns watch` prints them. */
import { escapeGlob } from '../core/paths/glob.js';
import { joinPath } from '../core/paths/path.js';
import { openInstance, type ModuleOptions } from '../instance/instance.js';
import type { ChangeSet } from '../observation/changes/change-set.js';
import { observe } from '../observation/observe.js';
import { resolveRoot } from './revisions.js';

export interface WatchOptions extends ModuleOptions {
  readonly path: string;
  /** A revision or a checkpoint. The default is the head. */
  readonly since?: string;
  readonly follow: boolean;
  readonly signal: AbortSignal;
  /** Called once `since` has been found, before any change. */
  onStart(revision: string): void;
}

/**
 * Gives the commits in runs, with no gap and no repeat. A run ends at the head, where its reader
 * should flush. Read it to its end before asking for the next.
 */
export async function* watchInstance(
  dir: string,
  { path, since, follow, signal, modules, onStart }: WatchOptions,
): AsyncIterable<AsyncIterable<ChangeSet>> {
  const instance = await openInstance(dir, { readOnly: true, follow, modules });
  let stop: (() => void) | undefined;
  try {
    const { store } = instance;
    let position = (await resolveRoot(store, since)).revision;
    const end = follow ? undefined : store.log.head.id;
    const globs = [joinPath(escapeGlob(path), '**')];
    const stream = observe(store, { since: position, globs, bookmarks: true });
    const changeSets = stream[Symbol.asyncIterator]();
    signal.addEventListener('abort', (stop = () => void changeSets.return?.()));
    onStart(position);

    async function* run(): AsyncIterable<ChangeSet> {
      do {
        const next = await changeSets.next();
        if (next.done) return;
        position = next.value.revision;
        yield next.value;
      } while (position !== (end ?? store.log.head.id));
    }
    while (position !== end && !signal.aborted) yield run();
  } finally {
    if (stop) signal.removeEventListener('abort', stop);
    await instance.close();
  }
}
