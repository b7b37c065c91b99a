/** The whole difference between two trees, as a flat list that is computed as it is read. */
import { ChildDiff, diffProperties, knownEqual } from '../tree/compare.js';
import type { NodeState } from '../contracts/node-state.js';
import { MISSING_NODE, toNode, type Node } from '../tree/node.js';
import { joinPath } from '../paths/path.js';
import type { PropertyState } from '../contracts/property-state.js';

export interface NodeChange {
  readonly type: 'nodeAdded' | 'nodeRemoved';
  readonly path: string;
  readonly state: NodeState;
}

export interface PropertyChange {
  readonly type: 'propertyAdded' | 'propertyChanged' | 'propertyRemoved';
  /** Of the node that holds the property. */
  readonly path: string;
  readonly name: string;
  readonly before?: PropertyState;
  readonly after?: PropertyState;
}

export type TreeChange = NodeChange | PropertyChange;

/** Parents come first. An added subtree reports all its items, a removed one only its top. */
export function changesBetween(
  before: NodeState,
  after: NodeState,
  path = '/',
): Iterable<TreeChange> {
  return { [Symbol.iterator]: () => walk(toNode(before), toNode(after), path) };
}

function* walk(before: Node, after: Node, path: string): Generator<TreeChange> {
  if (knownEqual(before, after)) return;
  if (!after.exists()) return yield { type: 'nodeRemoved', path, state: before };
  if (!before.exists()) yield { type: 'nodeAdded', path, state: after };
  yield* propertyChanges(before, after, path);
  for (const diff = new ChildDiff(before, after); diff.next();) {
    yield* walk(diff.before ?? MISSING_NODE, diff.after ?? MISSING_NODE, joinPath(path, diff.name));
  }
}

/** In name order. `path` is that of the node. */
export function propertyChanges(before: Node, after: Node, path: string): PropertyChange[] {
  const changes = diffProperties(before.getProperties(), after.getProperties());
  return changes.map(({ name, before: old, after: now }) => {
    if (!old) return { type: 'propertyAdded', path, name, after: now };
    if (!now) return { type: 'propertyRemoved', path, name, before: old };
    return { type: 'propertyChanged', path, name, before: old, after: now };
  });
}
