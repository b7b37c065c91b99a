/** `Root.move`: the checks, the move itself, and the order of both parents. */
import { atOnce } from '../../core/base/steps.js';
import type { Builder } from '../../core/tree/builder.js';
import { appendToOrder, removeFromOrder, renameInOrder } from '../../core/tree/child-order.js';
import { toNode } from '../../core/tree/node.js';
import { baseName, isWithin, nodeAt, parentPath } from '../../core/paths/path.js';
import { accessDenied } from './access.js';
import type { Root } from './contract.js';
import type { Pending } from './pending.js';
import { checkVisibleName } from './tree.js';

/** Both paths are normalized. */
export function moveTree(root: Root, pending: Pending, from: string, to: string): boolean {
  if (!root.getTree(from).exists()) return false;
  if (from === to) return true;
  if (isWithin(to, from) || root.getTree(to).exists()) return false;
  if (!root.getTree(parentPath(to)).exists()) return false;
  const [oldName, name] = [baseName(from), baseName(to)];
  checkVisibleName(name);
  const { access } = pending.login;

  pending.edit((top) => {
    const [source, oldParent, parent] = [from, parentPath(from), parentPath(to)].map((path) =>
      nodeAt<Builder>(top, path),
    );
    const moved = toNode(source.getNodeState());
    if (!atOnce(access.covers('write', from, moved))) throw accessDenied('move all of', from);
    if (access.canRead(to)) {
      if (!atOnce(access.at(to).holdThroughout('write', moved)))
        throw accessDenied('move this node to', to);
      source.moveTo(parent, name);
      if (parentPath(from) === parentPath(to)) return renameInOrder(parent, oldName, name);
      appendToOrder(parent, name);
    } else {
      // The same whether or not a node is there, so the answer says nothing about one.
      source.remove();
      pending.violation ??= to;
    }
    removeFromOrder(oldParent, oldName);
  });
  pending.moved(from, to);
  return true;
}
