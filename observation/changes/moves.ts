/** Picks the moves of a commit that can be reported as such. The rest show in the plain diff. */
import type { Move } from '../../core/contracts/commit-info.js';
import type { Node } from '../../core/tree/node.js';
import { nodeAt, parentPath } from '../../core/paths/path.js';

/**
 * No source lies in another, or shares a subtree with a destination. So in whatever order the
 * moves are applied, each finds its node where it was before the commit.
 */
export class Moves {
  /** Each destination's source. */
  readonly sourceOf = new Map<string, string>();
  readonly sources = new Set<string>();
  /** Removing one of these has to wait until the moves are done. */
  readonly aboveSources = new Set<string>();

  constructor(claimed: readonly Move[], before: Node, after: Node) {
    const has = (root: Node, path: string): boolean => nodeAt<Node>(root, path).exists();
    const borneOut = claimed.filter(
      ({ from, to }) =>
        has(before, from) && !has(after, from) && has(after, to) && !has(before, to),
    );
    const vacated = new Set(borneOut.map(({ from }) => from));
    for (const { from, to } of borneOut.sort((a, b) => a.to.length - b.to.length)) {
      const above = ancestorsOf(from);
      if (above.some((path) => vacated.has(path))) continue;
      // A subtree that moved may have brought a node to this destination.
      const carrier = ancestorsOf(to).find((path) => this.sourceOf.has(path));
      if (carrier && has(before, this.sourceOf.get(carrier) + to.slice(carrier.length))) continue;
      this.sourceOf.set(to, from);
      this.sources.add(from);
      for (const path of above) this.aboveSources.add(path);
    }
  }
}

/** Nearest first. */
function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  while (path !== '/') ancestors.push((path = parentPath(path)));
  return ancestors;
}
