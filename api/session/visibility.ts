/**
 * What a login sees of a node. One that it may not read still shows, bare, while a readable node
 * exists below it, so that there is a way down from the root.
 */
import { atOnce, type Steps } from '../../core/base/steps.js';
import { CHILD_ORDER, orderedChildNames } from '../../core/tree/child-order.js';
import { ChildDiff, knownEqual } from '../../core/tree/compare.js';
import { Draft } from '../../core/tree/draft.js';
import { EMPTY_NODE, MISSING_NODE, Node } from '../../core/tree/node.js';
import { editChildren, type ChildEdit } from '../../core/tree/page-edit.js';
import { EMPTY_PAGE, type Page } from '../../core/tree/page.js';
import { createProperty } from '../../core/tree/property.js';
import { lowerBound } from '../../core/tree/sorted.js';
import type { Rights } from './access.js';

const COLON = 58;

export function isHidden(name: string): boolean {
  return name.charCodeAt(0) === COLON;
}

/** `rights` are the child's. */
export function visibleChild(parent: Draft | Node, name: string, rights: Rights): Draft | Node {
  if (isHidden(name)) return MISSING_NODE;
  const child = parent.getChildNode(name);
  if (rights.read) return child;
  const isShown = atOnce(shows(child instanceof Draft ? child.freeze() : child, rights));
  return isShown ? child : MISSING_NODE;
}

function* shows(node: Node, rights: Rights): Steps<boolean> {
  if (rights.read || !node.exists()) return node.exists();
  for (const name of rights.named ?? node.getChildNodeNames()) {
    if (!isHidden(name) && (yield* shows(node.getChildNode(name), rights.child(name)))) return true;
    yield;
  }
  return false;
}

/** In the order of `:childOrder`, if that may be read. */
export function* visibleNames(node: Node, rights: Rights): Generator<string> {
  const names = rights.read ? orderedChildNames(node) : (rights.named ?? node.getChildNodeNames());
  for (const name of names) {
    const below = rights.child(name);
    if (
      rights.read && below.read ? !isHidden(name) : visibleChild(node, name, below) !== MISSING_NODE
    )
      yield name;
  }
}

/** Reads no child that the rules cannot match. */
export function visibleCount(node: Node, rights: Rights): number {
  if (rights.named === undefined) return [...visibleNames(node, rights)].length;
  const page = node.peekChildren();
  let count = rights.read ? page.count - hiddenNames(page).length : 0;
  for (const name of rights.named) {
    if (rights.read && !isHidden(name) && node.hasChildNode(name)) count--;
    if (visibleChild(node, name, rights.child(name)) !== MISSING_NODE) count++;
  }
  return count;
}

/** They sort next to each other, so few pages are read. */
export function hiddenNames(page: Page): string[] {
  const [from, to] = [lowerBound(page.names, ':'), lowerBound(page.names, ';')];
  if (page.level === 0) return page.names.slice(from, to);
  const names: string[] = [];
  for (let index = from; index <= to && index < page.names.length; index++) {
    names.push(...hiddenNames(page.at(index) as Page));
  }
  return names;
}

/** A wildcard makes it read whole subtrees, and nodes never change. So each is cut once. */
const parts = new WeakMap<Rights, WeakMap<Node, Node>>();

/** The subtree without what may not be read. Only the nodes above something denied are made anew. */
export function* readablePart(node: Node, rights: Rights): Steps<Node> {
  if (rights.readAll || !node.exists()) return node;
  const known = parts.get(rights)?.get(node);
  if (known) return known;
  const edits: ChildEdit[] = [];
  for (const [name, child] of ruledChildren(node, rights)) {
    const part = isHidden(name) ? MISSING_NODE : yield* readablePart(child, rights.child(name));
    if (rights.read ? part !== child : part.exists()) edits.push(editOf(name, part));
    yield;
  }
  let part = MISSING_NODE;
  if (rights.read)
    part = withChildren(node, rights, editChildren(node.peekChildren(), edits), edits.length > 0);
  else if (edits.length > 0) part = new Node([], editChildren(EMPTY_PAGE, edits));
  if (node.getChildNodeCount() > 0) {
    parts.set(rights, (parts.get(rights) ?? new WeakMap<Node, Node>()).set(node, part));
  }
  return part;
}

/** As `readablePart`, for a root, which always shows. */
export function* readableRoot(root: Node, rights: Rights): Steps<Node> {
  const part = yield* readablePart(root, rights);
  return part.exists() ? part : EMPTY_NODE;
}

/**
 * Two trees that differ as the readable parts of these do, at the cost of what changed. They may
 * both lack what is the same in both.
 */
export function* readableDifference(before: Node, after: Node, rights: Rights): Steps<Node[]> {
  if (rights.readAll) return [before, after];
  if (knownEqual(before, after)) return [MISSING_NODE, MISSING_NODE];
  const sides = [before, after];
  const [was, is] = sides.map((side) => side.getProperty(CHILD_ORDER));
  const isSameOrder = was && is ? was.equals(is) : was === is;
  if (!before.exists() || !after.exists() || !isSameOrder) {
    return [yield* readablePart(before, rights), yield* readablePart(after, rights)];
  }
  const keepsOthers = rights.read && rights.named !== undefined;
  const edits: ChildEdit[][] = [[], []];
  for (const name of rights.named ?? differingNames(before, after)) {
    const [old, now] = sides.map((side) => side.getChildNode(name));
    const pair = isHidden(name)
      ? [MISSING_NODE, MISSING_NODE]
      : yield* readableDifference(old, now, rights.child(name));
    for (const [index, part] of pair.entries()) {
      if (part.exists() || (keepsOthers && sides[index].hasChildNode(name)))
        edits[index].push(editOf(name, part));
    }
    yield;
  }
  const pair: Node[] = [];
  for (const [index, side] of sides.entries()) {
    const children = editChildren(keepsOthers ? side.peekChildren() : EMPTY_PAGE, edits[index]);
    const properties = side
      .getProperties()
      .filter(({ name }) => name !== CHILD_ORDER && rights.readsProperty(name));
    pair.push((yield* shows(side, rights)) ? new Node(properties, children) : MISSING_NODE);
  }
  return pair;
}

function editOf(name: string, node: Node): ChildEdit {
  return { name, after: node.exists() ? node : undefined };
}

function* ruledChildren(node: Node, { named }: Rights): Iterable<[string, Node]> {
  if (named) for (const name of named) yield [name, node.getChildNode(name)];
  else for (const { name, state } of node.getChildNodeEntries()) yield [name, state as Node];
}

function* differingNames(before: Node, after: Node): Iterable<string> {
  for (const diff = new ChildDiff(before, after, () => false); diff.next();) yield diff.name;
}

/** A readable node with its readable properties. It is `node` itself if nothing is left out. */
function withChildren(node: Node, rights: Rights, children: Page, isCut: boolean): Node {
  const properties = [];
  for (const property of node.getProperties()) {
    if (property.name === CHILD_ORDER) {
      const names = node.getNames(CHILD_ORDER);
      const listed = names.filter((name) => rights.child(name).read || children.find(name));
      isCut ||= listed.length < names.length;
      properties.push(
        listed.length < names.length ? createProperty(CHILD_ORDER, listed, 'Name') : property,
      );
    } else if (rights.readsProperty(property.name)) properties.push(property);
    else isCut = true;
  }
  return isCut ? new Node(properties, children) : node;
}
