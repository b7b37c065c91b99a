/** Children are stored unordered. This property carries an order where one was asked for. */
import type { NodeBuilder, NodeReader } from '../contracts/node-state.js';

export const CHILD_ORDER = ':childOrder';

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
