/** Walks the nodes of chosen stores in a composite tree, and enters no other store's subtree. */
import { pacer } from '../../core/base/pacer.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { joinPath, splitPath } from '../../core/paths/path.js';
import type { CheckedNode } from '../../mounts/mount-check.js';
import { DEFAULT_MOUNT, type Route } from '../../mounts/mount-table.js';

/** A tree, and who owns its root. */
export interface View {
  readonly root: NodeState;
  readonly route: Route;
  /** The writable store's content is ahead of its indexes, so they cannot be read. */
  readonly isAhead?: boolean;
}

export type StoreFilter = (mount: string) => boolean;

export const isMounted: StoreFilter = (mount) => mount !== DEFAULT_MOUNT.name;

export function ownerOf({ route }: View, path: string): string {
  return splitPath(path).reduce((at, name) => at.child(name), route).mount.name;
}

export function storeText(mount: string): string {
  return isMounted(mount) ? `mount ${JSON.stringify(mount)}` : 'the writable store';
}

/** Parents first. Hidden nodes are left out. */
export async function* nodesOf(view: View, wanted: StoreFilter): AsyncIterable<CheckedNode> {
  for (const node of walk(view.root, view.route, '/', wanted)) {
    yield node;
    if (pacer.isDue()) await pacer.pause();
  }
}

function* walk(
  state: NodeState,
  route: Route,
  path: string,
  wanted: StoreFilter,
): Iterable<CheckedNode> {
  const mount = route.mount.name;
  const isWanted = wanted(mount);
  if (isWanted) yield { path, state, mount };
  const children =
    isWanted || route.patterns.length > 0
      ? state.getChildNodeEntries()
      : [...route.mountedNames].map((name) => ({ name, state: state.getChildNode(name) }));
  for (const { name, state: child } of children) {
    if (name.startsWith(':') || !child.exists()) continue;
    yield* walk(child, route.child(name), joinPath(path, name), wanted);
  }
}
