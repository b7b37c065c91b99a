/** Turns the difference between two trees into the index entries that come and go. */
import { ChildDiff, knownEqual } from '../tree/compare.js';
import { MISSING_NODE, type Node } from '../tree/node.js';
import { joinPath } from '../paths/path.js';
import { keysOf } from './keys.js';

export interface EntryListener {
  readonly property: string;
  add(key: string, path: string): void;
  remove(key: string, path: string): void;
}

/** Yields after each node, so that the caller can save entries. Both trees are at `top`. */
export function* editInSteps(
  listeners: readonly EntryListener[],
  before: Node,
  after: Node,
  top = '/',
): Iterable<void> {
  report(listeners, before, after, top);
  yield;
  const stack = [{ path: top, diff: new ChildDiff(before, after) }];
  while (stack.length > 0) {
    const { path: parent, diff } = stack[stack.length - 1];
    if (!diff.next()) {
      stack.pop();
      continue;
    }
    const { name, before: old = MISSING_NODE, after: now = MISSING_NODE } = diff;
    // Hidden nodes are not indexed, as no query finds them.
    if (name.startsWith(':') || knownEqual(old, now)) continue;
    const path = joinPath(parent, name);
    report(listeners, old, now, path);
    stack.push({ path, diff: new ChildDiff(old, now) });
    yield;
  }
}

/** Asking a node for the indexed properties is cheaper than comparing them all. */
function report(
  listeners: readonly EntryListener[],
  before: Node,
  after: Node,
  path: string,
): void {
  for (const listener of listeners) {
    const old = before.getProperty(listener.property);
    const now = after.getProperty(listener.property);
    if (old === now || old?.equals(now)) continue;
    const [had, has] = [keysOf(old), keysOf(now)];
    for (const key of had) if (!has.has(key)) listener.remove(key, path);
    for (const key of has) if (!had.has(key)) listener.add(key, path);
  }
}
