/** What a filter makes of one path. It follows from the names alone, so it reads no node. */
import type { PathSelection } from '../../core/paths/path-selection.js';
import { joinPath, splitPath } from '../../core/paths/path.js';
import type { Ownership } from '../../core/tree/workspace.js';

/** Hides paths by a rule that options cannot state. */
export interface PathPredicate {
  /** False hides the whole subtree, unread. It is not asked about the root. */
  allows(path: string): boolean;
  /**
   * Whether it hides the same relative paths below both. Unless this says so, a move between them
   * is reported as a removal and an addition.
   */
  isAlikeBelow?(from: string, to: string): boolean;
}

interface Rules {
  readonly mounts?: ReadonlySet<string>;
  readonly predicate?: PathPredicate;
}

export class FilterState {
  constructor(
    private readonly rules: Rules,
    readonly path: string,
    private readonly selection: PathSelection,
    /** The path's owner before the commit. */
    readonly before: Ownership,
    readonly after: Ownership,
  ) {}

  /** The only children that can matter. Absent if any may. */
  get childNames(): readonly string[] | undefined {
    return this.selection.included.names;
  }

  /** Whether a change here, which belongs to `owner`, is wanted. */
  selects(owner: Ownership): boolean {
    return this.selection.isSelected && (this.rules.mounts?.has(owner.mount.name) ?? true);
  }

  /** Absent if nothing at or below the child is wanted. */
  child(name: string): FilterState | undefined {
    const selection = this.selection.child(name);
    if (selection.isNone) return undefined;
    const before = this.before.child(name);
    const after = this.after === this.before ? before : this.after.child(name);
    if (this.rulesOut(before) && this.rulesOut(after)) return undefined;
    const path = joinPath(this.path, name);
    if (this.rules.predicate?.allows(path) === false) return undefined;
    return new FilterState(this.rules, path, selection, before, after);
  }

  /** Follows an absolute path from the root's place. */
  at(path: string): FilterState | undefined {
    return splitPath(path).reduce<FilterState | undefined>(
      (place, name) => place?.child(name),
      this,
    );
  }

  /** True only if a subtree that moves to `to` keeps just the same parts selected. */
  isAlike(to: FilterState): boolean {
    const { mounts, predicate } = this.rules;
    return (
      this.selects(this.before) &&
      to.selects(to.after) &&
      this.selection.included.isAlikeBelow(to.selection.included) &&
      this.selection.excluded.isAlikeBelow(to.selection.excluded) &&
      (!mounts || (this.before.isFinal && to.after.isFinal)) &&
      (!predicate || predicate.isAlikeBelow?.(this.path, to.path) === true)
    );
  }

  private rulesOut({ mount, isFinal }: Ownership): boolean {
    return this.rules.mounts !== undefined && isFinal && !this.rules.mounts.has(mount.name);
  }
}
