/** `watch`. */
import { StoreError } from '../../../core/base/errors.js';
import { escapeGlob } from '../../../core/paths/glob.js';
import { joinPath } from '../../../core/paths/path.js';
import { observe } from '../../../observation/observe.js';
import { plainChange, type PlainChange } from '../../change-json.js';
import { resolveRoot } from '../../revisions.js';
import { commitsAs, type ChangeSteps } from '../../session/observe.js';
import { pacer } from '../../../core/base/pacer.js';
import { never, operation, type Call } from '../operation.js';
import { readRules } from './view.js';

/** Without a change, it says that all up to `revision` has been given. The first is such a one. */
export interface WatchItem {
  readonly revision: string;
  readonly change?: PlainChange;
}

export const watch = operation({
  name: 'watch',
  role: 'read',
  writes: never,
  follows: ({ follow = false }) => follow,
  input: (z) => z.strictObject({ path: z.path(), since: z.optionalText(), follow: z.flag() }),
  async run(call: Call<WatchItem>, { path, since, follow }) {
    const { signal } = call;
    const { store } = await call.open();
    let position = (await resolveRoot(store, since)).revision;
    const end = follow ? undefined : store.log.head.id;
    const globs = [joinPath(escapeGlob(path), '**')];
    const rules = readRules(call.caller);
    const all: AsyncIterable<{ revision: string; changes: ChangeSteps }> = rules
      ? commitsAs(store, rules, position, { globs })
      : observe(store, { since: position, globs, bookmarks: true });
    const commits = all[Symbol.asyncIterator]();
    const stop = (): void =>
      void commits.return?.().catch(store.diagnostics.ignore('stop watching'));

    /** It ends at the head, where its reader flushes. */
    async function* upToHead(): AsyncIterable<WatchItem> {
      do {
        signal?.throwIfAborted();
        const next = await commits.next();
        signal?.throwIfAborted();
        if (next.done)
          throw new StoreError('STORE_CLOSED', 'The instance was closed. Watch again.');
        const { revision, changes } = next.value;
        for (const change of changes) {
          if (change) yield { revision, change: plainChange(change) };
          else if (pacer.isDue()) await pacer.pause();
          signal?.throwIfAborted();
        }
        yield { revision: (position = revision) };
      } while (position !== (end ?? store.log.head.id));
    }
    signal?.addEventListener('abort', stop);
    try {
      await call.items([{ revision: position }]);
      while (position !== end) await call.items(upToHead());
    } finally {
      signal?.removeEventListener('abort', stop);
      stop();
    }
  },
});
