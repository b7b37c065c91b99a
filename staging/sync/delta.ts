/** Differences and three-way merges between the trees of two stores, at the cost of what changed. */
import type { TreeChange } from '../../core/commit/changes.js';
import type { ConflictType } from '../../core/commit/conflicts.js';
import { rebaseDelta, type Resolver } from '../../core/commit/rebase.js';
import { ChildDiff, diffProperties, knownEqual } from '../../core/tree/compare.js';
import { deltaOf, editOf, isEmpty, type ChildChange, type Delta } from '../../core/tree/delta.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { EMPTY_NODE, type Node } from '../../core/tree/node.js';
import { joinPath } from '../../core/paths/path.js';

/**
 * The names of nodes that each side's commit hooks derive for themselves. Status, refresh and
 * promote neither compare nor carry them.
 */
export const LEFT_OUT = new Set<string>();

/** A node, or with `name` one of its properties. */
export interface Item {
  readonly path: string;
  readonly name?: string;
}

/** Of an added or a removed subtree, only the top is listed. */
export interface StagedChange extends Item {
  readonly type: TreeChange['type'];
}

export interface StagingConflict extends Item {
  /** What the clone did, then what the source did. For `mount`, `name` is the mount's. */
  readonly type: ConflictType | 'mount';
}

/** Unlike `deltaBetween`, it never takes a changed subtree whole, which a commit would copy. */
export function deepDelta(base: Node, node: Node): Delta {
  const children: ChildChange[] = [];
  for (const diff = new ChildDiff(base, node); diff.next();) {
    const { name, before, after } = diff;
    if (LEFT_OUT.has(name)) continue;
    if (!before || !after) children.push({ name, before, after, delta: undefined });
    else if (!knownEqual(before, after)) {
      const delta = deepDelta(before, after);
      if (!isEmpty(delta)) children.push(editOf(name, before, delta));
    }
  }
  return { properties: diffProperties(base.getProperties(), node.getProperties()), children };
}

export function listChanges(delta: Delta, path = '/', list: StagedChange[] = []): StagedChange[] {
  for (const { name, before, after } of delta.properties) {
    const type = !before ? 'propertyAdded' : after ? 'propertyChanged' : 'propertyRemoved';
    list.push({ type, path, name });
  }
  for (const { name, after, delta: below } of delta.children) {
    if (below) listChanges(below, joinPath(path, name), list);
    else list.push({ type: after ? 'nodeAdded' : 'nodeRemoved', path: joinPath(path, name) });
  }
  return list;
}

/**
 * The part of `incoming` that `target` still lacks, as a change to `target`.
 * @param from the side that made `incoming`.
 * @param winner the side that a conflict goes to.
 * @param base the tree that `incoming` changes. Give it if the result is used despite conflicts.
 */
export function mergeInto(
  target: Node,
  incoming: Delta,
  from: 'clone' | 'source',
  winner: 'clone' | 'source' = from,
  base?: Node,
): { delta: Delta; conflicts: StagingConflict[] } {
  const conflicts: StagingConflict[] = [];
  const resolve: Resolver = ({ type, path, name, base, ours, theirs }) => {
    if (LEFT_OUT.has(name) || (!ours && !theirs)) return 'theirs';
    if (type === 'deleteChangedNode' && isEmpty(deepDelta(base as Node, theirs as Node))) {
      return 'ours';
    }
    const item = type.endsWith('Node') ? { path: joinPath(path, name) } : { path, name };
    conflicts.push({ type: from === 'clone' ? type : (MIRRORED[type] ?? type), ...item });
    return winner === from ? 'ours' : 'theirs';
  };
  return { delta: rebaseDelta(incoming, target, resolve, base), conflicts };
}

const MIRRORED: Partial<Record<ConflictType, ConflictType>> = {
  changeDeletedNode: 'deleteChangedNode',
  deleteChangedNode: 'changeDeletedNode',
  changeDeletedProperty: 'deleteChangedProperty',
  deleteChangedProperty: 'changeDeletedProperty',
};

/** Makes a change to a store's own tree through a builder of the tree with its mounts. */
export function writeDelta(
  builder: NodeBuilder,
  { properties, children }: Delta,
  skips: (path: string) => boolean = () => false,
): void {
  for (const { name, after } of properties) {
    if (after) builder.setProperty(after);
    else builder.removeProperty(name);
  }
  for (const change of children) {
    const { name, before, after, delta } = change;
    if (LEFT_OUT.has(name) || skips(joinPath(builder.getPath(), name))) continue;
    if (!delta && !after) builder.getChildNode(name).remove();
    else if (delta) writeDelta(builder.child(name), delta, skips);
    // The ancestors of a mount are there already, and cannot be replaced.
    else if (builder.hasChildNode(name)) writeDelta(builder.child(name), deltaOf(change), skips);
    else if (LEFT_OUT.size === 0) builder.setChildNode(name, after);
    else writeDelta(builder.child(name), deepDelta(before ?? EMPTY_NODE, after!), skips);
  }
}
