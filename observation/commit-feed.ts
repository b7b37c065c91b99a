/** One observer of a store, which hands each commit to the subscribers that it may concern. */
import type { Subscriber } from 'rxjs';
import { StoreError } from '../core/base/errors.js';
import type { CommitInfo } from '../core/contracts/commit-info.js';
import { diagnosticsOf } from '../core/contracts/diagnostics.js';
import type { NodeStore, RootState } from '../core/contracts/node-store.js';
import { EngineNodeStore } from '../core/engine/engine-node-store.js';
import type { RevisionLog } from '../core/engine/revision-log.js';
import { toNode } from '../core/tree/node.js';
import { splitPath } from '../core/paths/path.js';
import { PathIndex } from './path-index.js';

export interface Commit {
  readonly before: RootState;
  readonly after: RootState;
  readonly info: CommitInfo;
}

interface Member {
  readonly subscriber: Subscriber<Commit>;
  /** How many commits the feed had heard of, or was about to, when it joined. */
  readonly joinedAt: number;
  readonly order: number;
}

const feeds = new WeakMap<NodeStore, CommitFeed>();

/** It lasts from a store's first subscriber until none is left. */
export class CommitFeed {
  private readonly byPath = new PathIndex<Member>();
  private readonly unfiltered = new Set<Member>();
  private readonly registration: { close(): void };
  private readonly log: RevisionLog | undefined;
  private readonly stopRestating: (() => void) | undefined;
  private head: RootState | undefined = undefined;
  private joined = 0;
  private heard = 0;

  private constructor(private readonly store: NodeStore) {
    this.log = store instanceof EngineNodeStore ? store.log : undefined;
    this.stopRestating = this.log?.onRestated(() => (this.head = store.getRoot()));
    this.registration = store.addObserver({
      contentChanged: (root, info) => this.publish(root, info),
      closed: () => inOrder(this.everyone()).forEach(({ subscriber }) => subscriber.complete()),
    });
  }

  /** Until it unsubscribes, `subscriber` gets at least the commits that change one of `paths`. */
  static join(store: NodeStore, subscriber: Subscriber<Commit>, paths?: readonly string[]): void {
    const { revision } = store.getRoot();
    const feed = feeds.get(store) ?? new CommitFeed(store);
    feeds.set(store, feed);
    const { byPath, unfiltered } = feed;
    const joinedAt = feed.heard + (feed.head && feed.head.revision !== revision ? 1 : 0);
    const member = { subscriber, joinedAt, order: feed.joined++ };
    const places = paths?.map((path) => splitPath(path));
    if (places) for (const names of places) byPath.add(names, member);
    else unfiltered.add(member);

    subscriber.add(() => {
      if (places) for (const names of places) byPath.delete(names, member);
      else unfiltered.delete(member);
      if (!byPath.isEmpty || unfiltered.size > 0) return;
      feed.registration.close();
      feed.stopRestating?.();
      feeds.delete(store);
    });
  }

  private publish(after: RootState, info: CommitInfo): void {
    const before = this.head;
    this.head = after;
    if (before === undefined) return;
    const heard = ++this.heard;
    if (this.log?.isSkipping) return this.expire(before);
    for (const { subscriber, joinedAt } of inOrder(this.concerned(before, after))) {
      if (joinedAt < heard) subscriber.next({ before, after, info });
    }
  }

  private expire(before: RootState): void {
    const error = new StoreError(
      'REVISION_EXPIRED',
      `The commits after ${before.revision} are not in the store: it was collected or restored, ` +
        'or undid a commit whose write had failed. Start again from getRoot().',
    );
    for (const { subscriber, joinedAt } of inOrder(this.everyone())) {
      if (joinedAt < this.heard) subscriber.error(error);
    }
  }

  private concerned(before: RootState, after: RootState): Set<Member> {
    try {
      return this.byPath.touched(toNode(before), toNode(after), new Set(this.unfiltered));
    } catch (error) {
      diagnosticsOf(this.store).ignore('find the subscribers that a commit concerns')(error);
      // Each then reads its own paths, so a damaged record fails only those that need it.
      return this.everyone();
    }
  }

  private everyone(): Set<Member> {
    return this.byPath.all(new Set(this.unfiltered));
  }
}

function inOrder(members: Set<Member>): Member[] {
  return [...members].sort((a, b) => a.order - b.order);
}
