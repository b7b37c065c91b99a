/** Who may read and write where. */
import { StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import { isUnbounded, normalizeGlob } from '../../core/paths/glob.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import type { Steps } from '../../core/base/steps.js';
import type { Node } from '../../core/tree/node.js';
import { splitPath } from '../../core/paths/path.js';

const GLOBS = is.kind('a list of absolute paths or globs', Array.isArray);

/**
 * A rule is a path or a glob, and covers a subtree or a property. A glob that denies always wins.
 * Otherwise the deepest rule decides, and `deny` wins on the same path.
 */
export interface PathRules {
  /** Absent, it is `['/']`. Empty, it allows nothing. */
  readonly allow?: readonly string[];
  readonly deny?: readonly string[];
}

export interface AccessOptions {
  readonly read?: PathRules;
  /** Applies within what may be read. */
  readonly write?: PathRules;
}

export type Right = keyof AccessOptions;

/** The rights at one path, and the way to those below it. They follow from the path alone. */
export class Rights {
  readonly read: boolean;
  readonly write: boolean;
  /** Whether the right also holds everywhere below. */
  readonly readAll: boolean;
  readonly writeAll: boolean;
  /** Sorted. Any other child is readable wholly or not at all, as this is. Absent if any may differ. */
  readonly named: readonly string[] | undefined;

  /** @param known has one object for all paths with the same rights, so callers can key by it. */
  constructor(
    private readonly readable: PathSelection,
    private readonly writable: PathSelection,
    private readonly known = new Map<string, Rights>(),
  ) {
    this.read = readable.isSelected;
    this.write = this.read && writable.isSelected;
    this.readAll = readable.isAll;
    this.writeAll = this.readAll && writable.isAll;
    this.named = readable.isNone ? [] : readable.names;
  }

  child(name: string): Rights {
    if (this.writeAll) return this;
    const [readable, writable] = [this.readable.child(name), this.writable.child(name)];
    if (readable === this.readable && writable === this.writable) return this;
    const key = readable.key + writable.key;
    if (!this.known.has(key)) this.known.set(key, new Rights(readable, writable, this.known));
    return this.known.get(key)!;
  }

  at(path: string): Rights {
    return splitPath(path).reduce<Rights>((rights, name) => rights.child(name), this);
  }

  readsProperty(name: string): boolean {
    return this.read && this.child(name).read;
  }

  /** Whether `right` would hold for every node and property of this subtree, if it were here. */
  *holdThroughout(right: Right, node: Node): Steps<boolean> {
    if (!this[right] || this[`${right}All`]) return this[right];
    if (node.getProperties().some(({ name }) => !this.child(name)[right])) return false;
    for (const { name, state } of node.getChildNodeEntries()) {
      if (!(yield* this.child(name).holdThroughout(right, state as Node))) return false;
      yield;
    }
    return true;
  }
}

export class AccessRules {
  readonly root: Rights;
  /**
   * Without the denials that may match at any depth. Whether a whole subtree may be taken is judged
   * by these from its path, so a refusal tells nothing. The others would refuse every path, so for
   * them its content decides: see `holdThroughout`.
   */
  readonly bounded: Rights;

  constructor(options: AccessOptions = {}) {
    checkOptions('An access rule set', options, { read: is.checkedLater, write: is.checkedLater });
    const lists = (['read', 'write'] as const).map((right) => {
      const { [right]: rules = {} } = options;
      checkOptions(`"${right}"`, rules, { allow: GLOBS, deny: GLOBS });
      const { allow = ['/'], deny = [] } = rules;
      return { allow: Array.from(allow, normalizeGlob), deny: Array.from(deny, normalizeGlob) };
    });
    const rightsOf = (counts: (glob: string) => boolean): Rights => {
      const [read, write] = lists.map(({ allow, deny }) =>
        PathSelection.byDepth(allow, deny.filter(counts)),
      );
      return new Rights(read, write);
    };
    this.root = rightsOf(() => true);
    const isBounded = !lists.some(({ deny }) => deny.some(isUnbounded));
    this.bounded = isBounded ? this.root : rightsOf((glob) => !isUnbounded(glob));
  }

  at(path: string): Rights {
    return this.root.at(path);
  }

  canRead(path: string): boolean {
    return this.root.readAll || this.at(path).read;
  }

  canWrite(path: string): boolean {
    return this.at(path).write;
  }

  /** For removing, moving or replacing a subtree: all of it has to be writable, whatever is there. */
  canRemove(path: string): boolean {
    return this.at(path).writeAll;
  }

  /** Whether `right` holds for all of `node`, the subtree at `path`. */
  *covers(right: Right, path: string, node: Node): Steps<boolean> {
    return (
      this.bounded.at(path)[`${right}All`] && (yield* this.at(path).holdThroughout(right, node))
    );
  }
}

export function accessDenied(action: string, path: string): StoreError {
  return new StoreError(
    'ACCESS_DENIED',
    `This login may not ${action} ${path}. Nothing was saved. ` +
      'Keep to the paths that its rules allow, or log in with other rules.',
    { path },
  );
}
