/** Differences and three-way merges between the trees of two stores, at the cost of what changed. */
import { StoreError } from '../../core/base/errors.js';
import type { TreeChange } from '../../core/commit/changes.js';
import type { ConflictType } from '../../core/commit/conflicts.js';
import { rebaseDelta, type Resolver } from '../../core/commit/rebase.js';
import { applyDelta, deepDelta, deltaOf, editOf, isEmpty } from '../../core/tree/delta.js';
import type { ChildChange, Delta } from '../../core/tree/delta.js';
import { EMPTY_NODE, type Node } from '../../core/tree/node.js';
import { joinPath } from '../../core/paths/path.js';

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
    if (!ours && !theirs) return 'theirs';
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

export function conflictError(conflicts: readonly StagingConflict[], remedy: string): StoreError {
  const paths = conflicts.map(({ type, path, name }) =>
    name === undefined || type === 'mount' ? path : joinPath(path, name),
  );
  const lines = conflicts.slice(0, 50).map(({ type }, i) => `${paths[i]} (${type})`);
  if (conflicts.length > 50) lines.push(`${conflicts.length - 50} more, which "cns status" lists`);
  return new StoreError(
    'CONFLICT',
    `The clone and its source changed the same items. Nothing was saved. ${remedy}\n` +
      lines.join('\n'),
    { paths },
  );
}

/** A change to a store's own tree, as a change to `composed`: that tree with its mounts. */
export function throughMounts(
  composed: Node,
  { properties, children }: Delta,
  skips: (path: string) => boolean = () => false,
  path = '/',
): Delta {
  const fit = (change: ChildChange): ChildChange | [] => {
    const { name } = change;
    const [at, before] = [joinPath(path, name), composed.children.find(name)];
    if (skips(at)) return [];
    // The ancestors of a mount are there already, and cannot be replaced.
    if (!change.delta && !(before && change.after)) return change;
    const delta = throughMounts(before ?? EMPTY_NODE, deltaOf(change), skips, at);
    if (before) return isEmpty(delta) ? [] : editOf(name, before, delta);
    return { name, before, after: applyDelta(EMPTY_NODE, delta), delta: undefined };
  };
  return { properties, children: children.flatMap(fit) };
}
