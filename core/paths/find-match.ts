/** Looks in a tree for what a glob matches. */
import { PathPattern } from './path-pattern.js';

interface Searched<T> {
  exists(): boolean;
  getChildNode(name: string): T;
  getChildNodeNames(): Iterable<string>;
}

/** Each node at or below which something may match, from the top down, with the pattern there. */
export function* candidates<T extends Searched<T>>(
  node: T,
  pattern: PathPattern,
): Generator<[T, PathPattern]> {
  if (pattern === PathPattern.NONE || !node.exists()) return;
  yield [node, pattern];
  for (const name of pattern.names ?? node.getChildNodeNames()) {
    const below = pattern.child(name);
    if (below !== PathPattern.NONE) yield* candidates(node.getChildNode(name), below);
  }
}

export function matchesNode<T extends Searched<T>>(
  root: Searched<T>,
  glob: string | PathPattern,
): boolean {
  const pattern = typeof glob === 'string' ? PathPattern.subtrees([glob]) : glob;
  for (const [, { matches }] of candidates(root as T, pattern)) if (matches) return true;
  return false;
}
