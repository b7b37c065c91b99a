/** A store's commits as an RxJS stream, or as an async iterable. */
import { filter, map, Observable, type Subscriber } from 'rxjs';
import { quote, StoreError } from '../core/base/errors.js';
import { diagnosticsOf } from '../core/contracts/diagnostics.js';
import { checkOptions, is } from '../core/base/options.js';
import type { NodeStore } from '../core/contracts/node-store.js';
import { nodeAt } from '../core/paths/path.js';
import { ChangeFilter, FILTER_OPTIONS, type FilterOptions } from './changes/filter.js';
import type { ChangeSet } from './changes/change-set.js';
import { CommitFeed, type Commit } from './commit-feed.js';
import { IsolatedObservable } from './isolated-observable.js';
import { Replay, type Select } from './replay.js';

export type { ChangeSet };

export interface ObserveOptions extends FilterOptions {
  /** Start with the commit after this revision, and not at the head. */
  readonly since?: string;
  /** A commit that the filters pass over gives a change set with no changes, to resume from. */
  readonly bookmarks?: boolean;
}

/** The key under which the library's own code adds a `CommitView` to the options of `observe`. */
export const COMMIT_VIEW = Symbol('commit view');

/** Makes each change set, bookmarks included, in place of `filter` alone. */
export type CommitView = (commit: Commit, filter: ChangeFilter) => ChangeSet | undefined;

/**
 * Gives a change set for each commit that the filters let through, in order, once it is durable.
 * A subscriber is called as commits come. A `for await` loop reads them from the journal at its
 * own pace. Each starts at `since`, or else at the head as it begins, and ends when the store closes.
 * They fail with REVISION_NOT_FOUND for another history's `since`, and with REVISION_EXPIRED
 * when the next commit is no longer kept.
 */
export function observe(
  store: NodeStore,
  options: ObserveOptions = {},
): Observable<ChangeSet> & AsyncIterable<ChangeSet> {
  checkArguments(store, options);
  const { since, bookmarks, ...filters } = options;
  const wanted = new ChangeFilter(filters);
  warnOfLiteralStars(store, filters);
  const view = (options as { [COMMIT_VIEW]?: CommitView })[COMMIT_VIEW];
  const select: Select = (commit) =>
    view
      ? view(commit, wanted)
      : (wanted.changeSetOf(commit) ?? (bookmarks ? bookmarkOf(commit) : undefined));
  const live = new Observable<Commit>((subscriber) =>
    CommitFeed.join(store, subscriber, bookmarks ? undefined : wanted.tops),
  ).pipe(
    map(select),
    filter((changeSet) => changeSet !== undefined),
  );

  const stream = new IsolatedObservable<ChangeSet>(diagnosticsOf(store), (subscriber) => {
    if (since === undefined) return live.subscribe(subscriber);
    let isLive = false;
    const replay = new Replay(store, since, select, () => {
      isLive = true;
      live.subscribe(subscriber);
    });
    push(replay, subscriber).then(
      () => isLive || subscriber.complete(),
      (error) => subscriber.error(error),
    );
    return () => void replay.return();
  });
  return Object.assign(stream, { [Symbol.asyncIterator]: () => new Replay(store, since, select) });
}

async function push(replay: Replay, subscriber: Subscriber<ChangeSet>): Promise<void> {
  for await (const changeSet of replay) subscriber.next(changeSet);
}

function bookmarkOf({ before, after, info }: Commit): ChangeSet {
  return { revision: after.revision, info, before, after, changes: [] };
}

/** A path with a star that names no node was most likely meant as a glob. */
function warnOfLiteralStars(
  store: NodeStore,
  { paths = [], excludePaths = [] }: FilterOptions,
): void {
  for (const path of [...paths, ...excludePaths]) {
    if (!path.includes('*') || nodeAt(store.getRoot(), path).exists()) continue;
    const message = `The path ${quote(path)} is taken literally, and names no node. For a pattern, use "globs" or "excludeGlobs".`;
    diagnosticsOf(store).warn(message, { code: 'PATH_MATCHES_NOTHING' });
  }
}

function checkArguments(store: NodeStore, options: ObserveOptions): void {
  if (typeof store?.addObserver !== 'function') {
    const message = 'observe needs a store. For an instance, pass instance.store.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  checkOptions('observe', options, {
    ...FILTER_OPTIONS,
    since: is.kind('a revision, such as store.getRoot().revision', is.text.accepts),
    bookmarks: is.flag,
  });
}
