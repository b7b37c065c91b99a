/**
 * Which paths some inclusions and exclusions select. A selection stands at one path, and moves down
 * a name at a time as a tree is walked. Its answers follow from the names alone.
 */
import { joinPath, parentPath, splitPath } from './path.js';
import { coversTop, hasWildcard, topOfGlob } from './glob.js';
import { PathPattern } from './path-pattern.js';

/** The way to the paths at which a selection forgets its inclusions, and goes on with others. */
interface Restarts {
  readonly path: string;
  included?: PathPattern;
  readonly children: Map<string, Restarts>;
}

export class PathSelection {
  /** Whether the path itself is selected. */
  readonly isSelected: boolean;
  /** Whether it and every path below it are. */
  readonly isAll: boolean;
  /** Whether neither it nor any path below it is. */
  readonly isNone: boolean;

  constructor(
    readonly included: PathPattern,
    /** Wins over `included`. */
    readonly excluded: PathPattern,
    private readonly restarts?: Restarts,
  ) {
    const isSettled = !restarts?.children.size;
    this.isSelected = included.matches && !excluded.matches;
    this.isAll = included === PathPattern.ALL && excluded === PathPattern.NONE && isSettled;
    this.isNone = excluded.matches || (included === PathPattern.NONE && isSettled);
  }

  /** At the root. A match of a glob covers its subtree, and an exclusion wins. */
  static of(include: readonly string[] = ['/'], exclude: readonly string[] = []): PathSelection {
    return new PathSelection(PathPattern.subtrees(include), PathPattern.subtrees(exclude));
  }

  /**
   * As `of`, but a denial without a wildcard gives way to an allowance that names something deeper,
   * and spells out the denied path.
   */
  static byDepth(allow: readonly string[], deny: readonly string[]): PathSelection {
    const plain = deny.filter((glob) => !hasWildcard(glob)).map(topOfGlob);
    const exceptions = new Map<string, string[]>(plain.map((path) => [path, []]));
    const others: string[] = [];
    for (const glob of allow) {
      let path = topOfGlob(glob);
      if (exceptions.has(path) && coversTop(glob)) continue;
      while (path !== '/' && !exceptions.has(path)) path = parentPath(path);
      (exceptions.get(path) ?? others).push(glob);
    }
    const top: Restarts = { path: '/', children: new Map() };
    for (const [path, globs] of exceptions) {
      let [restarts, included] = [top, PathPattern.subtrees(globs)];
      for (const name of splitPath(path)) {
        if (!restarts.children.has(name)) {
          restarts.children.set(name, { path: joinPath(restarts.path, name), children: new Map() });
        }
        [restarts, included] = [restarts.children.get(name)!, included.child(name)];
      }
      restarts.included = included;
    }
    const excluded = PathPattern.subtrees(deny.filter(hasWildcard));
    return new PathSelection(top.included ?? PathPattern.subtrees(others), excluded, top);
  }

  /** Every other child is selected wholly or not at all, as this path is. Absent if any may differ. */
  get names(): string[] | undefined {
    const names = [...(this.restarts?.children.keys() ?? [])];
    for (const pattern of [this.included, this.excluded]) {
      const named = pattern === PathPattern.ALL ? [] : pattern.names;
      if (named === undefined) return undefined;
      for (const name of named) names.push(name);
    }
    return [...new Set(names)].sort();
  }

  /** The same for two that were reached from one root, and select the same from here down. */
  get key(): string {
    return JSON.stringify([this.included.key, this.excluded.key, this.restarts?.path]);
  }

  child(name: string): PathSelection {
    if (this.isAll) return this;
    const restarts = this.restarts?.children.get(name);
    const included = restarts?.included ?? this.included.child(name);
    const excluded = this.excluded.child(name);
    const isSame = included === this.included && excluded === this.excluded && !this.restarts;
    return isSame ? this : new PathSelection(included, excluded, restarts);
  }

  /** `path` is taken from here down. */
  at(path: string): PathSelection {
    if (this.isAll) return this;
    return splitPath(path).reduce<PathSelection>((parent, name) => parent.child(name), this);
  }
}
