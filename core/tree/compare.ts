/** One level of differences. Shared and equal-hashed subtrees are passed over unread. */
import type { NodeStateDiff } from '../contracts/node-state.js';
import type { Node } from './node.js';
import { PageCursor, type Page, type Slot } from './page.js';
import type { Property } from './property.js';
import { Ref } from './ref.js';

/** A missing `before` is an addition, a missing `after` a removal. */
export interface PropertyChange {
  readonly name: string;
  readonly before: Property | undefined;
  readonly after: Property | undefined;
}

export function diffProperties(
  before: readonly Property[],
  after: readonly Property[],
): PropertyChange[] {
  const changes: PropertyChange[] = [];
  if (before === after) return changes;
  for (let i = 0, j = 0; i < before.length || j < after.length;) {
    const old = i < before.length ? before[i] : undefined;
    const now = j < after.length ? after[j] : undefined;
    if (old && now && old.name === now.name) {
      if (!old.equals(now)) changes.push({ name: now.name, before: old, after: now });
      i++;
      j++;
    } else if (old && (!now || old.name < now.name)) {
      changes.push({ name: old.name, before: old, after: undefined });
      i++;
    } else {
      changes.push({ name: now!.name, before: undefined, after: now });
      j++;
    }
  }
  return changes;
}

/** Visits, in name order, the children that may differ. A pair may still prove equal. */
export class ChildDiff {
  name = '';
  before: Node | undefined = undefined;
  after: Node | undefined = undefined;
  private readonly old: PageCursor;
  private readonly now: PageCursor;

  /** A child that `wants` refuses is visited unread, with neither `before` nor `after`. */
  constructor(
    before: Node,
    after: Node,
    private readonly wants?: (name: string) => boolean,
  ) {
    this.old = new PageCursor(before.peekChildren());
    this.now = new PageCursor(after.peekChildren());
    if (this.old.page === this.now.page)
      this.old.index = this.now.index = this.old.page.names.length;
  }

  next(): boolean {
    const { old, now } = this;
    while (!old.done && !now.done) {
      const oldLevel = old.page.level;
      const nowLevel = now.page.level;
      if (oldLevel === nowLevel && old.name === now.name && knownEqual(old.slot, now.slot)) {
        old.next();
        now.next();
      } else if (oldLevel > 0 || nowLevel > 0) {
        if (oldLevel >= nowLevel) old.descend();
        if (nowLevel >= oldLevel) now.descend();
      } else {
        return this.take(old.name <= now.name, now.name <= old.name);
      }
    }
    return (old.settle() || now.settle()) && this.take(!old.done, !now.done);
  }

  private take(fromOld: boolean, fromNow: boolean): true {
    const { old, now } = this;
    this.name = fromOld ? old.name : now.name;
    const read = this.wants === undefined || this.wants(this.name);
    this.before = read && fromOld ? old.node : undefined;
    this.after = read && fromNow ? now.node : undefined;
    if (fromOld) old.next();
    if (fromNow) now.next();
    return true;
  }
}

/** Whether two slots are equal, if that shows without reading them. */
export function knownEqual(a: Slot, b: Slot): boolean | undefined {
  if (a === b) return true;
  const refA = a instanceof Ref ? a : a.ref;
  const refB = b instanceof Ref ? b : b.ref;
  if (refA && refB) return refA.key === refB.key;
  const inlineA = !refA && (a as Node | Page).bytes !== '';
  const inlineB = !refB && (b as Node | Page).bytes !== '';
  if (inlineA && inlineB) return spanOf(a as Node) === spanOf(b as Node);
  return (refA && inlineB) || (refB && inlineA) ? false : undefined;
}

function spanOf({ bytes, start, end }: Node): string {
  return bytes.slice(start, end);
}

export function equalNodes(a: Node, b: Node): boolean {
  if (a.exists() !== b.exists()) return false;
  const known = knownEqual(a, b);
  if (known !== undefined) return known;
  if (a.getChildNodeCount() !== b.getChildNodeCount()) return false;
  if (diffProperties(a.properties, b.properties).length > 0) return false;
  for (const diff = new ChildDiff(a, b); diff.next();) {
    if (!diff.before || !diff.after || !equalNodes(diff.before, diff.after)) return false;
  }
  return true;
}

export function compareNodes(base: Node, node: Node, diff: NodeStateDiff): boolean {
  for (const { before, after } of diffProperties(base.properties, node.properties)) {
    let result: unknown;
    if (!before) result = diff.propertyAdded?.(after!);
    else if (!after) result = diff.propertyDeleted?.(before);
    else result = diff.propertyChanged?.(before, after);
    if (result === false) return false;
  }
  for (const children = new ChildDiff(base, node); children.next();) {
    const { name, before, after } = children;
    let result: unknown;
    if (!before) result = diff.childNodeAdded?.(name, after!);
    else if (!after) result = diff.childNodeDeleted?.(name, before);
    else if (!equalNodes(before, after)) result = diff.childNodeChanged?.(name, before, after);
    if (result === false) return false;
  }
  return true;
}
