/** Hooks that listen to a commit's diff. Any number of them share one walk of it. */
import type { NodeBuilder, NodeState } from '../contracts/node-state.js';
import { StoreError } from '../base/errors.js';
import { joinPath } from '../paths/path.js';
import { MISSING_NODE } from '../tree/node.js';
import type { PropertyState } from '../contracts/property-state.js';
import type { CommitHook } from '../contracts/commit-hook.js';
import type { CommitInfo } from '../contracts/commit-info.js';

/** The editor for a child's subtree. With none, the subtree is passed over. */
type Next = Editor | null | undefined | void;

/**
 * Hears the changes to one node: `enter`, its properties, its children depth first, `leave`.
 * Added and deleted subtrees are compared with a missing node. A throw refuses the commit.
 */
export interface Editor {
  enter?(before: NodeState, after: NodeState): void;
  leave?(before: NodeState, after: NodeState): void;
  propertyAdded?(after: PropertyState): void;
  propertyChanged?(before: PropertyState, after: PropertyState): void;
  propertyDeleted?(before: PropertyState): void;
  childNodeAdded?(name: string, after: NodeState): Next;
  childNodeChanged?(name: string, before: NodeState, after: NodeState): Next;
  childNodeDeleted?(name: string, before: NodeState): Next;
}

/** An editor that is given no builder: it can only refuse. */
export type Validator = Editor;

export interface EditorProvider {
  /** What the editor writes through `builder` joins the commit. The other editors do not hear it. */
  getRootEditor(before: NodeState, after: NodeState, builder: NodeBuilder, info: CommitInfo): Next;
}

export interface ValidatorProvider {
  getRootValidator(before: NodeState, after: NodeState, info: CommitInfo): Next;
}

export class EditorHook implements CommitHook {
  private readonly providers: readonly (EditorProvider | ValidatorProvider)[];

  constructor(...providers: (EditorProvider | ValidatorProvider)[]) {
    this.providers = providers;
  }

  processCommit(before: NodeState, after: NodeState, info: CommitInfo): NodeState {
    const builder = after.builder();
    const editors = this.providers.map((provider) =>
      'getRootEditor' in provider
        ? provider.getRootEditor(before, after, builder, info)
        : provider.getRootValidator(before, after, info),
    );
    walk(editors, before, after);
    return builder.getNodeState();
  }
}

/**
 * A root editor or validator that knows where it is. `editorAt` is asked for the editor of `/`, and
 * then of each node that is added, changed or deleted. Where it gives none, that subtree is passed
 * over. What an editor returns for a child plays no part.
 */
export function editorByPath(editorAt: (path: string) => Next): Editor {
  if (typeof editorAt !== 'function') {
    const message = 'Give editorByPath a function from a path to an editor.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  function at(path: string): Editor | undefined {
    const editor = editorAt(path);
    if (!editor) return undefined;
    const below = (name: string): Next => at(joinPath(path, name));
    return {
      enter: (before, after) => editor.enter?.(before, after),
      leave: (before, after) => editor.leave?.(before, after),
      propertyAdded: (after) => editor.propertyAdded?.(after),
      propertyChanged: (before, after) => editor.propertyChanged?.(before, after),
      propertyDeleted: (before) => editor.propertyDeleted?.(before),
      childNodeAdded(name, after) {
        editor.childNodeAdded?.(name, after);
        return below(name);
      },
      childNodeChanged(name, before, after) {
        editor.childNodeChanged?.(name, before, after);
        return below(name);
      },
      childNodeDeleted(name, before) {
        editor.childNodeDeleted?.(name, before);
        return below(name);
      },
    };
  }
  return at('/') ?? {};
}

function walk(candidates: readonly Next[], before: NodeState, after: NodeState): void {
  const editors = candidates.filter((editor): editor is Editor => Boolean(editor));
  if (editors.length === 0) return;
  for (const editor of editors) editor.enter?.(before, after);
  after.compareAgainstBaseState(before, {
    propertyAdded: (now) => editors.forEach((editor) => editor.propertyAdded?.(now)),
    propertyChanged: (old, now) => editors.forEach((editor) => editor.propertyChanged?.(old, now)),
    propertyDeleted: (old) => editors.forEach((editor) => editor.propertyDeleted?.(old)),
    childNodeAdded: (name, now) =>
      walk(
        editors.map((editor) => editor.childNodeAdded?.(name, now)),
        MISSING_NODE,
        now,
      ),
    childNodeChanged: (name, old, now) =>
      walk(
        editors.map((editor) => editor.childNodeChanged?.(name, old, now)),
        old,
        now,
      ),
    childNodeDeleted: (name, old) =>
      walk(
        editors.map((editor) => editor.childNodeDeleted?.(name, old)),
        old,
        MISSING_NODE,
      ),
  });
  for (const editor of editors) editor.leave?.(before, after);
}
