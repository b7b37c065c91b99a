/** What a package's filter covers, and how. The first root that contains a path decides. */
import { isWithin } from '../../../core/paths/path.js';
import type { ImportMode } from '../../import/source.js';
import type { Matcher } from './pattern.js';

export interface Rule {
  readonly include: boolean;
  readonly matches: Matcher;
}

export interface FilterRoot {
  readonly path: string;
  readonly mode: ImportMode;
  readonly nodeRules: Rule[];
  readonly propertyRules: Rule[];
}

export class Filter {
  constructor(readonly roots: readonly FilterRoot[]) {}

  /** `undefined` for a node that is not covered. */
  modeOf(path: string): ImportMode | undefined {
    const root = this.rootOf(path);
    return root && allows(root.nodeRules, path) ? root.mode : undefined;
  }

  coversProperty(nodePath: string, propertyPath: string): boolean {
    return allows(this.rootOf(nodePath)?.propertyRules ?? [], propertyPath);
  }

  /** Whether anything at or below `path` may be covered, in `mode` if one is given. */
  reaches(path: string, mode?: ImportMode): boolean {
    return this.roots.some(
      (root) =>
        (mode === undefined || root.mode === mode) &&
        (isWithin(path, root.path) || isWithin(root.path, path)),
    );
  }

  private rootOf(path: string): FilterRoot | undefined {
    return this.roots.find((root) => isWithin(path, root.path));
  }
}

/** The last match wins. With none, the outcome is the opposite of the first rule. */
function allows(rules: readonly Rule[], path: string): boolean {
  for (let i = rules.length - 1; i >= 0; i--) if (rules[i].matches(path)) return rules[i].include;
  return !rules[0]?.include;
}
