/** Reads the indexes behind a root: those of its own store, and those that its mounts bring. */
import { Root } from '../journal/root.js';
import type { NodeState } from '../contracts/node-state.js';
import type { IndexedStore, Ownership, Scope } from '../tree/workspace.js';
import { entriesOf, isUnique, pathsOf, type IndexEntry } from '../journal/index-tree.js';

export const OWN_STORE = '<default>';

/** One store's index, limited to what the root shows of that store. It omits hidden nodes. */
export interface PropertyIndex {
  readonly unique: boolean;
  /** The nodes that have a value with this `indexKey`, sorted by path. */
  find(key: string): Iterable<string>;
  /** Sorted by key, then by path. */
  entries(): Iterable<IndexEntry>;
}

/** One store's share of a root. Each path belongs to exactly one. */
export interface StoreLookup {
  /** The mount's name, or `<default>`. */
  readonly mount: string;
  /** Its nodes are at or below these paths, none of which is within another. */
  readonly paths: readonly string[];
  /** False for another store's node below `paths`. Passing over its subtree loses nothing. */
  owns(path: string): boolean;
  /** Absent if the store has none on the property, so that `paths` must be traversed. */
  readonly index: PropertyIndex | undefined;
}

/** The own store comes first. A tree that is not a committed root has one share, and no index. */
export function indexLookup(root: NodeState, property: string): StoreLookup[] {
  if (!(root instanceof Root)) return [lookupIn(undefined, { name: OWN_STORE, paths: ['/'] }, '')];
  return storesOf(root).map((store) => lookupIn(root.scope, store, property));
}

export function storesOf({ indexes, scope }: Root): IndexedStore[] {
  return [{ name: OWN_STORE, paths: ['/'], indexes }, ...(scope.mounted ?? [])];
}

export function lookupIn(
  scope: Scope | undefined,
  { name, paths, indexes }: IndexedStore,
  property: string,
): StoreLookup {
  const owns = (path: string): boolean => ownerOf(scope?.ownership, path) === name;
  const node = indexes?.getChildNode(property);
  if (!node?.exists()) return { mount: name, paths, owns, index: undefined };
  const index: PropertyIndex = {
    unique: isUnique(node),
    *find(key) {
      for (const path of pathsOf(node, key)) if (owns(path)) yield path;
    },
    *entries() {
      for (const entry of entriesOf(node)) if (owns(entry.path)) yield entry;
    },
  };
  return { mount: name, paths, owns, index };
}

export function ownerOf(ownership: Ownership | undefined, path: string): string {
  if (ownership === undefined) return OWN_STORE;
  for (let start = 1; start < path.length && !ownership.isFinal;) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    ownership = ownership.child(path.slice(start, end));
    start = end + 1;
  }
  return ownership.mount.name;
}
