/**
 * The composite's tree is the writable store's, with the mounted subtrees put in their places.
 * Only their ancestors are new nodes; everything else is the owning store's own state.
 */
import { EMPTY_NODE, MISSING_NODE, Node } from '../core/tree/node.js';
import { editChildren, type ChildEdit } from '../core/tree/page-edit.js';
import { splitPath } from '../core/paths/path.js';
import { sortNamed } from '../core/tree/sorted.js';
import { GoneNode } from './gone-release.js';

/** A mount point, or an ancestor of one. */
export class Graft {
  readonly children = new Map<string, Graft>();
  /** The name of a mount that has content at or below it. */
  shows: string | undefined = undefined;
  /** What a mount point holds. A missing node hides the store's own. */
  private content: Node | undefined = undefined;
  private lastOwn: Node | undefined = undefined;
  private lastResult: Node = MISSING_NODE;

  add(path: string, mount: string, content: Node): void {
    const shows = content.exists() ? mount : undefined;
    const point = splitPath(path).reduce<Graft>((parent, name) => {
      parent.shows ??= shows;
      if (!parent.children.has(name)) parent.children.set(name, new Graft());
      return parent.children.get(name)!;
    }, this);
    point.shows ??= shows;
    point.content = content;
  }

  /** Remembers its last result, so a commit costs only the ancestors that it changed. */
  over(own: Node): Node {
    const base = this.content ?? own;
    if (base instanceof GoneNode) return base;
    if (base === this.lastOwn) return this.lastResult;
    const edits: ChildEdit[] = [];
    for (const [name, graft] of this.children) {
      const before = base.getChildNode(name);
      const after = graft.over(before);
      if (after !== before) edits.push({ name, after: after.exists() ? after : undefined });
    }
    const { properties, children } = base.exists() ? base : EMPTY_NODE;
    this.lastResult =
      edits.length === 0 ? base : new Node(properties, editChildren(children, sortNamed(edits)));
    this.lastOwn = base;
    return this.lastResult;
  }
}
