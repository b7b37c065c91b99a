/** What a builder does for each edit, done for a whole delta. */
import type { Delta } from '../tree/delta.js';
import { Draft } from '../tree/draft.js';
import { joinPath } from '../paths/path.js';
import type { Guard } from '../tree/workspace.js';

/** Throws what a builder under `guard` would have thrown. */
export function checkGuard(delta: Delta, guard: Guard | undefined, path = '/'): void {
  if (guard === undefined) return;
  guard.checkWrite({ getPath: () => path });
  for (const { name, after, delta: below } of delta.children) {
    const child = guard.child(name);
    if (child === undefined) continue;
    const at = { getPath: () => joinPath(path, name) };
    if (below) checkGuard(below, child, at.getPath());
    else child.checkRemove(at);
    if (after) child.checkContent(at, after);
  }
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
