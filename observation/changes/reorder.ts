/** Tells a change of order from children merely coming and going. It reads no child's record. */
import { CHILD_ORDER, orderedChildNames } from '../../core/tree/child-order.js';
import type { Node } from '../../core/tree/node.js';
import type { Page } from '../../core/tree/page.js';
import { lowerBound } from '../../core/tree/sorted.js';

/** Whether the children that both nodes have are listed in a different order. */
export function isReordered(before: Node, after: Node): boolean {
  const now = sharedNames(after, before);
  for (const name of sharedNames(before, after)) if (name !== now.next().value) return true;
  return false;
}

function* sharedNames(node: Node, other: Node): Generator<string, void> {
  const [own, others] = [node.peekChildren(), other.peekChildren()];
  const names = orderedChildNames({
    getNames: () => node.getNames(CHILD_ORDER),
    hasChildNode: (name) => lists(own, name),
    getChildNodeCount: () => own.count,
    getChildNodeNames: () => node.getChildNodeNames(),
  });
  for (const name of names) if (lists(others, name)) yield name;
}

function lists(page: Page, name: string): boolean {
  const index = lowerBound(page.names, name);
  if (page.level === 0) return page.names[index] === name;
  return index < page.names.length && lists(page.at(index) as Page, name);
}
