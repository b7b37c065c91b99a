/** The one way to make a delta's edits in a builder, with the checks that it would make of each. */
import type { NodeBuilder } from '../contracts/node-state.js';
import type { Builder } from '../tree/builder.js';
import type { Delta } from '../tree/delta.js';
import { Draft } from '../tree/draft.js';
import { joinPath } from '../paths/path.js';
import type { Guard } from '../tree/workspace.js';

/** `root` is a root builder without edits, and `delta` a change to its tree. All or nothing. */
export function writeDelta(root: NodeBuilder, delta: Delta): void {
  const { workspace } = root as Builder;
  checkGuard(delta, workspace.scope?.guard);
  replayOnto(workspace.root, delta);
  workspace.detached();
}

/** Throws what a builder under `guard` would have thrown. */
export function checkGuard(delta: Delta, guard: Guard | undefined, path = '/'): void {
  if (guard === undefined) return;
  const here = { getPath: () => path };
  if (delta.properties.length > 0) guard.checkWrite(here);
  for (const { name, after, delta: below } of delta.children) {
    const child = guard.child(name);
    if (child === undefined) continue;
    const at = { getPath: () => joinPath(path, name) };
    if (below) checkGuard(below, child, at.getPath());
    else child.checkRemove(at);
    if (after) child.checkContent(at, after);
  }
  // A builder names the node that is edited, and only then those above it.
  guard.checkWrite(here);
}

/** Makes the edits in a draft that has none yet. */
export function replayOnto(draft: Draft, { properties, children }: Delta): void {
  for (const { name, after } of properties) draft.setProperty(name, after);
  for (const { name, after, delta } of children) {
    const child = draft.base.getChildNode(name);
    if (delta) replayOnto(draft.open(name, child), delta);
    else draft.setChild(name, after ? new Draft(draft, name, after, true) : null, child.exists());
  }
}
