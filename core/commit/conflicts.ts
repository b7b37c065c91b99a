/** Conflict markers, as Oak writes them: `:conflict/<type>/:base` and `:ours`. */
import { StoreError } from '../base/errors.js';
import type { ChildChange, Delta } from '../tree/delta.js';
import type { NodeBuilder } from '../contracts/node-state.js';
import { EMPTY_NODE, Node, toNode } from '../tree/node.js';
import type { Page } from '../tree/page.js';
import { joinPath } from '../paths/path.js';
import type { Property } from '../tree/property.js';
import { Ref } from '../tree/ref.js';
import { sortNamed } from '../tree/sorted.js';

const CONFLICT = ':conflict';

export type ConflictType =
  | 'addExistingProperty'
  | `${'change' | 'delete'}${'Changed' | 'Deleted'}Property`
  | 'changeDeletedNode'
  | 'deleteChangedNode'
  | 'deleteDeletedNode';

export interface Conflict {
  readonly type: ConflictType;
  /** Of the node that holds the item. */
  readonly path: string;
  readonly name: string;
  readonly base: Property | Node | undefined;
  readonly ours: Property | Node | undefined;
  readonly theirs: Property | Node | undefined;
}

/** Adds the markers to one node's changes, keeping those that an earlier rebase left. */
export function withMarkers(changes: ChildChange[], conflicts: readonly Conflict[]): ChildChange[] {
  const markers = (changes.find(({ name }) => name === CONFLICT)?.after ?? EMPTY_NODE).builder();
  for (const { type, name, base, ours, theirs } of conflicts) {
    put(markers.child(type).child(':base'), name, (base ?? theirs)!);
    if (ours) put(markers.child(type).child(':ours'), name, ours);
  }
  const after = toNode(markers.getNodeState());
  const others = changes.filter(({ name }) => name !== CONFLICT);
  return sortNamed([...others, { name: CONFLICT, before: undefined, after, delta: undefined }]);
}

function put(side: NodeBuilder, name: string, item: Property | Node): void {
  if (item instanceof Node) side.setChildNode(name, item);
  else side.setProperty(item);
}

/** @throws CONFLICT, with the paths of the items, if storing `delta` would store a marker. */
export function refuseMarkers(delta: Delta): void {
  if (!deltaHasMarkers(delta)) return;
  const found = new Map<string, string>();
  findMarkers(delta.children, '/', found);
  const shown = [...found].slice(0, 10).map(([path, type]) => `${path} (${type})`);
  if (found.size > 10) shown.push(`${found.size - 10} more`);
  throw new StoreError(
    'CONFLICT',
    `Another commit changed the same items: ${shown.join(', ')}. Nothing was saved. ` +
      'Reset the builder and make the change again, or use update().',
    { paths: [...found.keys()] },
  );
}

function deltaHasMarkers({ children }: Delta): boolean {
  for (const { name, after, delta } of children) {
    if (delta ? deltaHasMarkers(delta) : after && (name === CONFLICT || hasMarkers(after)))
      return true;
  }
  return false;
}

/** Stored content has none, so only what is in memory is searched. */
export function hasMarkers(node: Node): boolean {
  return node.bytes === '' && node.ref?.source === undefined && pageHasMarkers(node.children);
}

function pageHasMarkers({ level, names, slots }: Page): boolean {
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i];
    if (slot instanceof Ref) continue;
    if (
      level > 0 ? pageHasMarkers(slot as Page) : names[i] === CONFLICT || hasMarkers(slot as Node)
    ) {
      return true;
    }
  }
  return false;
}

function findMarkers(
  changes: Iterable<Pick<ChildChange, 'name'> & Partial<ChildChange>>,
  path: string,
  found: Map<string, string>,
): void {
  for (const { name, after, delta } of changes) {
    if (delta) findMarkers(delta.children, joinPath(path, name), found);
    else if (after && name === CONFLICT) listMarked(after, path, found);
    else if (after && hasMarkers(after)) {
      const children = Array.from(after.getChildNodeNames(), (child) => ({
        name: child,
        after: after.getChildNode(child),
      }));
      findMarkers(children, joinPath(path, name), found);
    }
  }
}

function listMarked(markers: Node, path: string, found: Map<string, string>): void {
  const size = found.size;
  for (const { name: type, state } of markers.getChildNodeEntries()) {
    const base = state.getChildNode(':base');
    for (const { name } of base.getProperties()) found.set(joinPath(path, name), type);
    for (const name of base.getChildNodeNames()) found.set(joinPath(path, name), type);
  }
  if (found.size > size) return;
  throw new StoreError(
    'INVALID_NAME',
    `Cannot save ${joinPath(path, CONFLICT)}: that name is kept for conflict markers. Use another.`,
    { path: joinPath(path, CONFLICT) },
  );
}
