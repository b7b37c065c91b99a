/** Edits a builder into another tree, and leaves what the mounts own as it is. */
import type { NodeBuilder } from '../core/contracts/node-state.js';
import { ChildDiff, diffProperties, equalNodes } from '../core/tree/compare.js';
import { EMPTY_NODE, toNode, type Node } from '../core/tree/node.js';
import type { Route } from '../mounts/mount-table.js';

/** Goes node by node where a mount may lie below, or `wanted` is in memory. The rest goes whole. */
export function restoreNode(builder: NodeBuilder, wanted: Node, route: Route): void {
  const shown = toNode(builder.getNodeState());
  for (const { name, after } of diffProperties(shown.properties, wanted.properties)) {
    if (after) builder.setProperty(after);
    else builder.removeProperty(name);
  }
  const isOwn = (name: string): boolean => !route.child(name).mount.readOnly;
  for (const diff = new ChildDiff(shown, wanted, isOwn); diff.next();) {
    const { name, before, after } = diff;
    if (!isOwn(name) || (before && after && equalNodes(before, after))) continue;
    const below = route.child(name);
    if (below.isFinal && !(before && after?.bytes === '')) {
      if (after) builder.setChildNode(name, after);
      else builder.getChildNode(name).remove();
      continue;
    }
    const child = builder.child(name);
    restoreNode(child, after ?? EMPTY_NODE, below);
    if (!after && child.getChildNodeCount() === 0) child.remove();
  }
}
