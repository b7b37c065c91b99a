/**
 * Edits by normalized path, on a root builder. Each keeps `:childOrder` right where a parent has
 * one. After a throw, discard the builder.
 */
import { StoreError } from '../core/base/errors.js';
import { appendToOrder, removeFromOrder, renameInOrder } from '../core/tree/child-order.js';
import type { BlobInput, NodeBuilder } from '../core/contracts/node-state.js';
import { baseName, isWithin, joinPath, nodeAt, parentPath, splitPath } from '../core/paths/path.js';
import type { PropertyState } from '../core/contracts/property-state.js';
import { requireNode, requireProperty } from './browse.js';
import type { Jsop } from './kernel/jsop-parser.js';

export const DATA = 'jcr:data';

/** Where an asset, its `jcr:content` and a file keep their bytes. */
const DATA_HOLDERS = [
  '/jcr:content/renditions/original/jcr:content',
  '/renditions/original/jcr:content',
  '/jcr:content',
];

/** To be called after an edit of the node. @throws INVALID_ARGUMENT if it got bytes that would not show. */
export function refuseUnseenData(root: NodeBuilder, path: string): void {
  const node = nodeAt<NodeBuilder>(root, path);
  const [was, is] = [node.getBaseState(), node].map((side) => side.getProperty(DATA));
  if (!is || was?.equals(is)) return;
  const below = DATA_HOLDERS.find((holder) => nodeAt<NodeBuilder>(node, holder).hasProperty(DATA));
  if (below === undefined) return;
  const holder = joinPath(path, below.slice(1));
  throw new StoreError(
    'INVALID_ARGUMENT',
    `The bytes of ${path} are kept in ${holder}, so a ${DATA} on the node itself would leave the ` +
      'old ones showing. Nothing was saved. Write to that path.',
    { path, paths: [path, holder] },
  );
}

/** To be called once the diff has been applied to `root`. */
export function refuseUnseenDataIn(root: NodeBuilder, { operations }: Jsop): void {
  for (const { op, path } of operations) {
    if (op === '^' && baseName(path) === DATA) refuseUnseenData(root, parentPath(path));
  }
}

/** Bytes sent to the path of a binary property would make a node beside it, and not replace it. */
export function refusePropertyPath(root: NodeBuilder, path: string): void {
  const [parent, name] = [nodeAt<NodeBuilder>(root, parentPath(path)), baseName(path)];
  if (path === '/' || parent.hasChildNode(name) || parent.getProperty(name)?.type !== 'Binary')
    return;
  throw new StoreError(
    'INVALID_ARGUMENT',
    `${path} is a property. Nothing was saved. Give the path of its node, ${parentPath(path)}, and the property's name.`,
    { path },
  );
}

/** Creates the node and its ancestors where they are missing. */
export function ensureNode(root: NodeBuilder, path: string): NodeBuilder {
  return splitPath(path).reduce((parent, name) => {
    if (parent.hasChildNode(name)) return parent.getChildNode(name);
    const child = parent.child(name);
    appendToOrder(parent, name);
    return child;
  }, root);
}

/** Creates a missing node. @throws NOT_FOUND if a property in `remove` is not there. */
export function setProperties(
  root: NodeBuilder,
  path: string,
  properties: readonly PropertyState[],
  remove: readonly string[] = [],
): void {
  const node = remove.length > 0 ? requireNode(root, path) : ensureNode(root, path);
  for (const name of remove) requireProperty(node, path, name);
  for (const name of remove) node.removeProperty(name);
  for (const property of properties) node.setProperty(property);
  refuseUnseenData(root, path);
}

/** Creates a missing node. A bad name or a read-only path is refused before any byte is stored. */
export async function setBinaries(
  root: NodeBuilder,
  path: string,
  binaries: ReadonlyMap<string, BlobInput>,
): Promise<void> {
  refusePropertyPath(root, path);
  const node = ensureNode(root, path);
  for (const name of binaries.keys()) node.setProperty(name, '');
  refuseUnseenData(root, path);
  for (const [name, bytes] of binaries) node.setProperty(name, await root.createBlob(bytes));
}

/** Every path must exist beforehand. One may lie below another. */
export function removeNodes(root: NodeBuilder, paths: readonly string[]): void {
  for (const path of paths) {
    if (path === '/') {
      throw new StoreError('INVALID_ARGUMENT', 'The root cannot be removed. Name its children.', {
        path,
      });
    }
    requireNode(root, path);
  }
  for (const path of paths) {
    const parent = nodeAt<NodeBuilder>(root, parentPath(path));
    if (parent.getChildNode(baseName(path)).remove()) removeFromOrder(parent, baseName(path));
  }
}

/** `to` is the node's new path. A renamed node keeps its place; a moved one comes last. */
export function moveNode(root: NodeBuilder, from: string, to: string): void {
  const node = requireNode(root, from);
  const newParent = parentOfNew(root, from, to);
  if (isWithin(to, from) || !node.moveTo(newParent, baseName(to))) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `Cannot move ${from} into itself, to ${to}. Choose a path outside it.`,
      { path: from },
    );
  }
  if (parentPath(from) === parentPath(to)) {
    renameInOrder(newParent, baseName(from), baseName(to));
  } else {
    removeFromOrder(nodeAt<NodeBuilder>(root, parentPath(from)), baseName(from));
    appendToOrder(newParent, baseName(to));
  }
}

/** `to` is the path of the copy, which comes last among its siblings. */
export function copyNode(root: NodeBuilder, from: string, to: string): void {
  const state = requireNode(root, from).getNodeState();
  const parent = parentOfNew(root, from, to);
  parent.setChildNode(baseName(to), state);
  appendToOrder(parent, baseName(to));
}

function parentOfNew(root: NodeBuilder, from: string, to: string): NodeBuilder {
  if (nodeAt<NodeBuilder>(root, to).exists()) {
    throw new StoreError(
      'ALREADY_EXISTS',
      `${to} already exists. Give the whole new path, such as ` +
        `${joinPath(to, baseName(from) || 'copy')}, or remove that node first.`,
      { path: to },
    );
  }
  return requireNode(root, parentPath(to));
}
