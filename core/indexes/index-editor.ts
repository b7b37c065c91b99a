/** Turns the difference between two trees into the index entries that come and go. */
import { ChildDiff, knownEqual } from '../tree/compare.js';
import type { NodeState } from '../contracts/node-state.js';
import { MISSING_NODE, type Node } from '../tree/node.js';
import { joinPath } from '../paths/path.js';
import type { Editor } from '../commit/editor.js';
import { keysOf } from './keys.js';

export interface EntryListener {
  readonly property: string;
  add(key: string, path: string): void;
  remove(key: string, path: string): void;
}

/** It asks each node for the indexed properties, which is cheaper than hearing of them all. */
export class IndexEditor implements Editor {
  constructor(
    private readonly listeners: readonly EntryListener[],
    private readonly path = '/',
  ) {}

  enter(before: NodeState, after: NodeState): void {
    for (const listener of this.listeners) {
      const old = before.getProperty(listener.property);
      const now = after.getProperty(listener.property);
      if (old === now || old?.equals(now)) continue;
      const [had, has] = [keysOf(old), keysOf(now)];
      for (const key of had) if (!has.has(key)) listener.remove(key, this.path);
      for (const key of has) if (!had.has(key)) listener.add(key, this.path);
    }
  }

  /** Hidden nodes are not indexed, as no query finds them. */
  childNodeChanged(name: string): IndexEditor | undefined {
    if (name.startsWith(':')) return undefined;
    return new IndexEditor(this.listeners, joinPath(this.path, name));
  }

  childNodeAdded(name: string): IndexEditor | undefined {
    return this.childNodeChanged(name);
  }

  childNodeDeleted(name: string): IndexEditor | undefined {
    return this.childNodeChanged(name);
  }
}

/** Yields after each node, where `EditorHook` would not, so that the caller can save entries. */
export function* editInSteps(root: IndexEditor, before: Node, after: Node): Iterable<void> {
  root.enter(before, after);
  yield;
  const stack = [{ editor: root, diff: new ChildDiff(before, after) }];
  while (stack.length > 0) {
    const { editor: parent, diff } = stack[stack.length - 1];
    if (!diff.next()) {
      stack.pop();
      continue;
    }
    const { name, before: old, after: now } = diff;
    if (old && now && knownEqual(old, now)) continue;
    const editor = !old
      ? parent.childNodeAdded(name)
      : now
        ? parent.childNodeChanged(name)
        : parent.childNodeDeleted(name);
    if (editor === undefined) continue;
    editor.enter(old ?? MISSING_NODE, now ?? MISSING_NODE);
    stack.push({ editor, diff: new ChildDiff(old ?? MISSING_NODE, now ?? MISSING_NODE) });
    yield;
  }
}
