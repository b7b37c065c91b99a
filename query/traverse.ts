/** Walking ranges of the tree. Hidden nodes, and all below them, are left out. */
import type { ChildNodeEntry, NodeState } from '../core/contracts/node-state.js';
import { joinPath } from '../core/paths/path.js';
import { type Candidate, isHidden } from './evaluate.js';
import type { Range } from './syntax.js';

/** The node at a normalized path, unless it is missing or hidden. */
export function find(root: NodeState, path: string): Candidate | undefined {
  if (path.includes('/:')) return undefined;
  let state = root;
  if (path !== '/') for (const name of path.slice(1).split('/')) state = state.getChildNode(name);
  return state.exists() ? { path, state } : undefined;
}

/** Lazy, parents first. A node that `enters` refuses is skipped with its subtree. */
export function* traverse(
  root: NodeState,
  range: Range,
  enters: (path: string) => boolean = () => true,
): Iterable<Candidate> {
  const start = find(root, range.path);
  if (!start || !enters(start.path)) return;
  if (range.kind === 'node') return yield start;
  const level = ({ path, state }: Candidate): [string, Iterator<ChildNodeEntry>] => [
    path,
    state.getChildNodeEntries()[Symbol.iterator](),
  ];
  for (const stack = [level(start)]; stack.length > 0;) {
    const [parent, children] = stack[stack.length - 1];
    const next = children.next();
    if (next.done) {
      stack.pop();
      continue;
    }
    const { name, state } = next.value;
    const node = { path: joinPath(parent, name), state };
    if (isHidden(name) || !enters(node.path)) continue;
    yield node;
    if (range.kind === 'descendants' && state.getChildNodeCount() > 0) stack.push(level(node));
  }
}
