/** Makes the edits of a JSOP diff in a builder. `:childOrder` is a property like any other here. */
import { quote, StoreError } from '../../core/base/errors.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { baseName, parentPath } from '../../core/paths/path.js';
import type { Blob } from '../../core/contracts/property-state.js';
import { requireNode } from '../browse.js';
import { CopyBudget } from './copy-budget.js';
import type { Jsop, JsopNode, JsopValue, Operation } from './jsop-parser.js';
import { sharedName } from './names.js';

/** Edits a root builder. It can be called again on another. After a throw, discard the builder. */
export type Edit = (root: NodeBuilder, beforeEach?: (operation: Operation) => void) => void;

export function noSuchBlob(id: string): StoreError {
  return new StoreError(
    'BLOB_NOT_FOUND',
    `There is no binary ${quote(String(id))} in this store. Write its bytes there first.`,
  );
}

/** Finds the binaries beforehand, so that the edit itself is synchronous. */
export async function prepareJsop(
  { operations, blobIds, places }: Jsop,
  findBlob: (id: string) => Promise<Blob | undefined>,
): Promise<Edit> {
  const blobs = new Map<string, Blob>();
  for (const [id, at] of blobIds) {
    const blob = await findBlob(id);
    if (!blob) throw places.locate(at, noSuchBlob(id));
    blobs.set(id, blob);
  }

  function set(node: NodeBuilder, name: string, { type, value, at }: JsopValue): void {
    const resolve = (text: string): string | Blob => (type === 'Binary' ? blobs.get(text)! : text);
    const input = typeof value === 'string' ? resolve(value) : value.map(resolve);
    places.within(at, () => node.setProperty(name, input, type));
  }

  function fill(node: NodeBuilder, content: JsopNode, at: number): void {
    for (const [name, item] of content) {
      if (item instanceof Map) {
        const child = places.within(at, () => node.child(name));
        fill(child, item, at);
      } else set(node, name, item);
    }
  }

  return (root, beforeEach) => {
    const copies = new CopyBudget();
    for (const operation of operations) {
      beforeEach?.(operation);
      const node = places.within(operation.at, () => restructure(root, operation, copies));
      if (operation.op === '+') fill(node, operation.node, operation.at);
      if (operation.op === '^' && operation.value) {
        set(node, baseName(operation.path), operation.value);
      }
    }
  };
}

/** Does all of an operation but set values. Gives the node that is to take them. */
function restructure(root: NodeBuilder, operation: Operation, copies: CopyBudget): NodeBuilder {
  const { op, path } = operation;
  const name = baseName(path);
  if (op === '+') return parentOfNew(root, path).child(name);
  if (path === '/' && op !== '*') {
    const message = 'The root is no property, and cannot be removed or moved. Name an item in it.';
    throw new StoreError('INVALID_ARGUMENT', message, { path });
  }
  if (op === '^') {
    const node = requireNode(root, parentPath(path));
    if (operation.value === null) return node.removeProperty(name);
    if (node.hasChildNode(name) && !node.hasProperty(name))
      throw sharedName(parentPath(path), name);
    return node;
  }
  const node = requireNode(root, path);
  if (op === '-') {
    node.remove();
    return node;
  }
  const { target } = operation;
  const parent = parentOfNew(root, target);
  if (op === '*') {
    const state = node.getNodeState();
    copies.spend(state);
    return parent.setChildNode(baseName(target), state);
  }
  if (node.moveTo(parent, baseName(target))) return node;
  const message = `Cannot move ${path} into itself, to ${target}. Choose a path outside it.`;
  throw new StoreError('INVALID_ARGUMENT', message, { path });
}

function parentOfNew(root: NodeBuilder, path: string): NodeBuilder {
  const parent = requireNode(root, parentPath(path));
  const name = baseName(path);
  if (path === '/' || parent.hasChildNode(name)) {
    const message = `${path} already exists. Choose another path, or remove that node first.`;
    throw new StoreError('ALREADY_EXISTS', message, { path });
  }
  if (parent.hasProperty(name)) throw sharedName(parentPath(path), name);
  return parent;
}
