/** Reading by path. Children come in the order of `:childOrder`, where a node has one. */
import { quote, StoreError } from '../core/base/errors.js';
import { childrenOf, type ChildRange } from '../core/tree/child-order.js';
import type { NodeReader, NodeState } from '../core/contracts/node-state.js';
import { baseName, joinPath, nodeAt, parentPath, splitPath } from '../core/paths/path.js';
import type { PropertyState } from '../core/contracts/property-state.js';

export interface WalkOptions extends ChildRange {
  /** How many levels to descend. */
  readonly depth?: number;
}

export interface WalkEntry {
  readonly path: string;
  readonly state: NodeState;
  /** 0 for the node where the walk starts. */
  readonly depth: number;
  /** How many of its parent's children come after it, whether or not the walk visits them. */
  readonly following: number;
}

/** @throws NOT_FOUND, saying how far the path does lead. */
export function requireNode<T extends NodeReader & { getChildNode(name: string): T }>(
  root: T,
  path: string,
): T {
  let node = root;
  let reached = '/';
  for (const name of splitPath(path)) {
    if (!node.hasChildNode(name)) {
      const fact = node.hasProperty(name)
        ? `${quote(name)} is a property of ${reached}`
        : `${reached} has no child ${quote(name)}`;
      const remedy = name.includes('*') ? 'A * is no wildcard here.' : 'Check the path.';
      throw new StoreError('NOT_FOUND', `There is no node at ${path}: ${fact}. ${remedy}`, {
        path,
      });
    }
    node = node.getChildNode(name);
    reached = joinPath(reached, name);
  }
  return node;
}

export function requireProperty(node: NodeReader, path: string, name: string): PropertyState {
  const property = node.getProperty(name);
  if (property) return property;
  throw new StoreError('NOT_FOUND', `${path} has no property ${quote(name)}. Check the name.`, {
    path,
  });
}

/** The data of the file or resource at `path`, or else the property that `path` itself names. */
export function findContent(root: NodeState, path: string): PropertyState {
  const node = nodeAt<NodeState>(root, path);
  const content =
    node.getChildNode('jcr:content').getProperty('jcr:data') ??
    node.getProperty('jcr:data') ??
    (path === '/'
      ? undefined
      : nodeAt<NodeState>(root, parentPath(path)).getProperty(baseName(path)));
  if (content) return content;
  requireNode(root, path);
  throw new StoreError(
    'NOT_FOUND',
    `${path} is not a file: it has no jcr:content/jcr:data. Give the path of a file or a property.`,
    { path },
  );
}

/** Lazy, parents first. `limit` bounds every node's children; `offset` skips the first node's. */
export function walk(
  start: NodeState,
  path: string,
  { depth: maxDepth = Infinity, offset = 0, limit }: WalkOptions = {},
  shown = (node: NodeState): NodeState => node,
): Iterable<WalkEntry> {
  function* visit(entry: WalkEntry, skip: number): Iterable<WalkEntry> {
    yield entry;
    if (entry.depth >= maxDepth) return;
    const depth = entry.depth + 1;
    let following = entry.state.getChildNodeCount() - skip;
    for (const { name, state } of childrenOf(entry.state, { offset: skip, limit })) {
      const path = joinPath(entry.path, name);
      yield* visit({ path, state: shown(state), depth, following: --following }, 0);
    }
  }
  return visit({ path, state: shown(start), depth: 0, following: 0 }, offset);
}
