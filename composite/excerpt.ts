/** An excerpt is a store with just what one mount shows of a release. For that mount it serves as well. */
import type { EngineNodeStore } from '../core/engine/engine-node-store.js';
import type { NodeState } from '../core/contracts/node-state.js';
import { toNode, type Node } from '../core/tree/node.js';
import { isWithin, nodeAt } from '../core/paths/path.js';
import { MountTable } from '../mounts/mount-table.js';
import {
  identityOf,
  originIn,
  type LayoutRecord,
  type MountRecord,
  type Origin,
} from './layout.js';

export function originOf(record: MountRecord): Origin {
  const { paths, pathsSupportingFragments } = record;
  return { hash: identityOf(record), paths, pathsSupportingFragments };
}

/** Whether the store's head is the recorded release, or an excerpt of it that suits the mount. */
export function servesAs(store: EngineNodeStore, record: MountRecord): boolean {
  return store.getRoot().hash === record.hash || isExcerptFor(store, record);
}

export function isExcerptFor(store: EngineNodeStore, record: MountRecord): boolean {
  const origin = originIn(store);
  return (
    origin?.hash === identityOf(record) &&
    record.paths.every((path) => origin.paths.some((top) => isWithin(path, top))) &&
    record.pathsSupportingFragments.every((each) => origin.pathsSupportingFragments.includes(each))
  );
}

/** The subtrees that a mount takes from its release's `root`, by path. */
export function shownBy(
  { mounts, fragments }: LayoutRecord,
  { name, paths }: MountRecord,
  root: NodeState,
): Map<string, Node> {
  const table = new MountTable(mounts);
  const places = [...paths, ...fragments.filter((path) => table.getMount(path).name === name)];
  const nodes = places.map((path) => [path, nodeAt<Node>(toNode(root), path)] as const);
  return new Map(nodes.filter(([, node]) => node.exists()));
}
