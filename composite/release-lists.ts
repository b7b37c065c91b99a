/** The bookkeeping of mounted stores. Several mounts, and several composites, may share one. */
import type { NodeStore } from '../core/contracts/node-store.js';
import type { Release } from './layout.js';

const users = new WeakMap<NodeStore, number>();

/** How many open composites now mount `store`. The last one to close closes it. */
export function countUser(store: NodeStore, change: 1 | -1): number {
  const count = (users.get(store) ?? 0) + change;
  users.set(store, count);
  return count;
}

/** One release for each store. */
export function distinct(releases: readonly Release[]): Release[] {
  return [...new Map(releases.map((release) => [release.store, release])).values()];
}

/** One release for each store that `others` do not use. */
export function without(releases: readonly Release[], others: readonly Release[]): Release[] {
  return distinct(releases).filter(({ store }) => !others.some((other) => other.store === store));
}

/** The release of the same store, or of the same source at the same revision. */
export function sameIn(releases: readonly Release[], wanted: Release): Release | undefined {
  return releases.find(
    ({ store, source, root }) =>
      store === wanted.store ||
      (source !== undefined && source === wanted.source && root.revision === wanted.root.revision),
  );
}
