/** A change to a tree, as a value: what builders give, rebase rewrites, and the journal keeps. */
import {
  ChildDiff,
  diffProperties,
  equalNodes,
  knownEqual,
  type PropertyChange,
} from './compare.js';
import { EMPTY_NODE, Node } from './node.js';
import { editChildren, replaceChildren, type ChildEdit } from './page-edit.js';
import type { Property } from './property.js';

/**
 * With `delta`, the child is edited. Otherwise it becomes `after`, whole, or is removed.
 * A delta read from the journal has no `before`: it can be applied, but not rebased.
 */
export interface ChildChange {
  readonly name: string;
  readonly before: Node | undefined;
  readonly after: Node | undefined;
  readonly delta: Delta | undefined;
}

/** Both lists are sorted by name, and hold only real changes. */
export interface Delta {
  readonly properties: readonly PropertyChange[];
  readonly children: readonly ChildChange[];
}

export const NO_CHANGE: Delta = { properties: [], children: [] };

export function isEmpty(delta: Delta): boolean {
  return delta.properties.length === 0 && delta.children.length === 0;
}

export function editOf(name: string, before: Node | undefined, delta: Delta): ChildChange {
  return { name, before, after: undefined, delta };
}

/** The edit that a change makes to a child that stays, or that it adds. */
export function deltaOf({ before, after, delta }: ChildChange): Delta {
  return delta ?? deltaBetween(before ?? EMPTY_NODE, after!);
}

/** A stored subtree is taken whole, so a delta is never much larger than what is in memory. */
export function deltaBetween(base: Node, node: Node): Delta {
  const children: ChildChange[] = [];
  for (const diff = new ChildDiff(base, node); diff.next();) {
    const { name, before, after } = diff;
    if (before && after && after.bytes === '') {
      const delta = deltaBetween(before, after);
      if (!isEmpty(delta)) children.push(editOf(name, before, delta));
    } else if (!before || !after || !equalNodes(before, after)) {
      children.push({ name, before, after, delta: undefined });
    }
  }
  return { properties: diffProperties(base.properties, node.properties), children };
}

/** Unlike `deltaBetween`, it never takes a changed subtree whole, which a commit would copy. */
export function deepDelta(base: Node, node: Node): Delta {
  const children: ChildChange[] = [];
  for (const diff = new ChildDiff(base, node); diff.next();) {
    const { name, before, after } = diff;
    if (!before || !after) children.push({ name, before, after, delta: undefined });
    else if (!knownEqual(before, after)) {
      const delta = deepDelta(before, after);
      if (!isEmpty(delta)) children.push(editOf(name, before, delta));
    }
  }
  return { properties: diffProperties(base.getProperties(), node.getProperties()), children };
}

/**
 * An edit to a missing child creates it. That is how a store gains the ancestor of a mount, which
 * the composite shows whether or not the store has it.
 */
export function applyDelta(node: Node, delta: Delta): Node {
  if (isEmpty(delta)) return node;
  const properties = applyProperties(node.properties, delta.properties);
  const page = node.children;
  if (delta.children.length === 0) return new Node(properties, page);
  let sameNames = true;
  const edits = delta.children.map((change): ChildEdit => {
    const child = change.delta && page.find(change.name);
    if (child === undefined) sameNames = false;
    if (change.delta === undefined) return change;
    return { name: change.name, after: applyDelta(child ?? EMPTY_NODE, change.delta) };
  });
  return new Node(properties, sameNames ? replaceChildren(page, edits) : editChildren(page, edits));
}

function applyProperties(
  properties: readonly Property[],
  changes: readonly PropertyChange[],
): readonly Property[] {
  if (changes.length === 0) return properties;
  const result: Property[] = [];
  let i = 0;
  for (const { name, after } of changes) {
    while (i < properties.length && properties[i].name < name) result.push(properties[i++]);
    if (i < properties.length && properties[i].name === name) i++;
    if (after !== undefined) result.push(after);
  }
  while (i < properties.length) result.push(properties[i++]);
  return result;
}
