/** Children are stored unordered. This property carries an order where one was asked for. */
import { StoreError } from '../base/errors.js';
import { checkOptions, is } from '../base/options.js';
import type {
  ChildNodeEntry,
  NodeBuilder,
  NodeReader,
  NodeState,
} from '../contracts/node-state.js';

export const CHILD_ORDER = ':childOrder';

export interface ChildRange {
  /** How many children to skip. */
  readonly offset?: number;
  /** The most children to give. */
  readonly limit?: number;
}

/**
 * A node's children in their authored order, then those that it leaves out. Lazy, and read anew by
 * each loop. Without `:childOrder`, reaching `offset` costs its logarithm.
 */
export function childrenOf(node: NodeState, range: ChildRange = {}): Iterable<ChildNodeEntry> {
  if (typeof node?.getChildNodeEntries !== 'function') {
    const message = 'childrenOf needs a node state. For a builder, pass builder.getNodeState().';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  checkOptions('childrenOf', range, { offset: is.count, limit: is.count });
  const { offset = 0, limit = Infinity } = range;
  return { [Symbol.iterator]: () => childrenIn(node, offset, limit) };
}

function* childrenIn(node: NodeState, offset: number, limit: number): Iterator<ChildNodeEntry> {
  if (!node.hasProperty(CHILD_ORDER)) {
    return yield* node.getChildNodeEntries(offset, limit === Infinity ? -1 : limit);
  }
  let index = 0;
  for (const name of orderedChildNames(node)) {
    if (index >= offset + limit) return;
    if (index++ >= offset) yield { name, state: node.getChildNode(name) };
  }
}

/** Follows `:childOrder`, passing over stale entries and ending with the unlisted children. */
export function* orderedChildNames(
  node: Pick<NodeReader, 'getNames' | 'hasChildNode' | 'getChildNodeCount' | 'getChildNodeNames'>,
): Iterable<string> {
  const listed = new Set<string>();
  for (const name of node.getNames(CHILD_ORDER)) {
    if (listed.has(name) || !node.hasChildNode(name)) continue;
    listed.add(name);
    yield name;
  }
  if (listed.size === node.getChildNodeCount()) return;
  for (const name of node.getChildNodeNames()) if (!listed.has(name)) yield name;
}

export function appendToOrder(parent: NodeBuilder, name: string): void {
  editOrder(parent, (order) => [...order.filter((other) => other !== name), name]);
}

export function removeFromOrder(parent: NodeBuilder, name: string): void {
  editOrder(parent, (order) => order.filter((other) => other !== name));
}

export function renameInOrder(parent: NodeBuilder, from: string, to: string): void {
  editOrder(parent, (order) =>
    order.filter((name) => name !== to).map((name) => (name === from ? to : name)),
  );
}

function editOrder(parent: NodeBuilder, edit: (order: readonly string[]) => string[]): void {
  const property = parent.getProperty(CHILD_ORDER);
  if (property?.type !== 'Name' || !property.isArray) return;
  parent.setProperty(CHILD_ORDER, edit(parent.getNames(CHILD_ORDER)), 'Name');
}
