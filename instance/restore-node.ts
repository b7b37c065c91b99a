/** Edits a builder into another tree, and leaves what the mounts own as it is. */
import { writeDelta } from '../core/commit/guarded-delta.js';
import type { NodeBuilder } from '../core/contracts/node-state.js';
import { ChildDiff, diffProperties, equalNodes } from '../core/tree/compare.js';
import { applyDelta, editOf, isEmpty, type ChildChange, type Delta } from '../core/tree/delta.js';
import { EMPTY_NODE, toNode, type Node } from '../core/tree/node.js';
import type { Route } from '../mounts/mount-table.js';

/** `root` is a root builder without edits. */
export function restoreNode(root: NodeBuilder, wanted: Node, route: Route): void {
  writeDelta(root, ownDelta(toNode(root.getBaseState()), wanted, route));
}

/** Goes node by node where a mount may lie below, or `wanted` is in memory. The rest goes whole. */
function ownDelta(shown: Node, wanted: Node, route: Route): Delta {
  const children: ChildChange[] = [];
  const isOwn = (name: string): boolean => !route.child(name).mount.readOnly;
  for (const diff = new ChildDiff(shown, wanted, isOwn); diff.next();) {
    const { name, before, after } = diff;
    if (!isOwn(name) || (before && after && equalNodes(before, after))) continue;
    const below = route.child(name);
    if (below.isFinal && !(before && after?.bytes === '')) {
      children.push({ name, before, after, delta: undefined });
      continue;
    }
    const delta = ownDelta(before ?? EMPTY_NODE, after ?? EMPTY_NODE, below);
    if (!before)
      children.push({ name, before, after: applyDelta(EMPTY_NODE, delta), delta: undefined });
    else if (!after && applyDelta(before, delta).getChildNodeCount() === 0) {
      children.push({ name, before, after, delta: undefined });
    } else if (!isEmpty(delta)) children.push(editOf(name, before, delta));
  }
  return { properties: diffProperties(shown.properties, wanted.properties), children };
}
