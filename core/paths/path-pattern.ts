/**
 * Paths and globs, matched one name at a time as a tree is walked. Every alternative advances at
 * once, so nothing backtracks: a step costs at most the size of the patterns.
 */
import { splitPath } from './path.js';
import { ANY_DEPTH, parseGlob, type GlobStep } from './glob.js';

let stepCount = 0;

/** A place in the patterns, which share their common starts. */
class Step {
  readonly id = stepCount++;
  readonly literals = new Map<string, Step>();
  /** Each name with a `*`, split at the stars. */
  readonly wildcards: { readonly parts: readonly string[]; readonly next: Step }[] = [];
  /** Where `**` leads. */
  anyDepth: Step | undefined = undefined;
  accepts = false;

  /** `loops` after `**`, where any name leads back here. */
  constructor(readonly loops = false) {}

  literal(name: string): Step {
    if (!this.literals.has(name)) this.literals.set(name, new Step());
    return this.literals.get(name)!;
  }

  glob(parts: GlobStep): Step {
    if (parts === ANY_DEPTH) return this.loops ? this : (this.anyDepth ??= new Step(true));
    if (parts.length === 1) return this.literal(parts[0]);
    const next = new Step();
    this.wildcards.push({ parts, next });
    return next;
  }

  follow(glob: string): Step {
    return parseGlob(glob).reduce<Step>((step, parts) => step.glob(parts), this);
  }
}

/** What is left of some patterns at one path. */
export class PathPattern {
  static readonly NONE = new PathPattern(false, []);
  static readonly ALL = new PathPattern(true, [new Step(true)]);

  private constructor(
    /** Whether the path itself matches. */
    readonly matches: boolean,
    /** Only those from which a name leads on. */
    private readonly steps: readonly Step[],
  ) {}

  /** At the root. A path matches its whole subtree, and a glob only what it spells out. */
  static of(paths: readonly string[], globs: readonly string[]): PathPattern {
    const start = new Step();
    for (const path of paths) {
      const top = splitPath(path).reduce((step, name) => step.literal(name), start);
      top.glob(ANY_DEPTH).accepts = true;
    }
    for (const glob of globs) {
      start.follow(glob).accepts = true;
    }
    return PathPattern.at(new Set([start]));
  }

  /** At the root. Each match of a glob covers its subtree. */
  static subtrees(globs: readonly string[]): PathPattern {
    const start = new Step();
    for (const glob of globs) start.follow(glob).glob(ANY_DEPTH).accepts = true;
    return PathPattern.at(new Set([start]));
  }

  private static at(reached: Set<Step>): PathPattern {
    let matches = false;
    const steps: Step[] = [];
    for (const step of reached) {
      if (step.loops && step.accepts) return PathPattern.ALL;
      if (step.anyDepth) reached.add(step.anyDepth);
      if (step.loops || step.literals.size > 0 || step.wildcards.length > 0) steps.push(step);
      matches ||= step.accepts;
    }
    return matches || steps.length > 0 ? new PathPattern(matches, steps) : PathPattern.NONE;
  }

  /** The only children at or below which anything can match, sorted. Absent if any may. */
  get names(): string[] | undefined {
    if (this.steps.some((step) => step.loops || step.wildcards.length > 0)) return undefined;
    return [...new Set(this.steps.flatMap((step) => [...step.literals.keys()]))].sort();
  }

  child(name: string): PathPattern {
    if (this === PathPattern.ALL || this === PathPattern.NONE) return this;
    const reached = new Set<Step>();
    for (const step of this.steps) {
      if (step.loops) reached.add(step);
      const literal = step.literals.get(name);
      if (literal) reached.add(literal);
      for (const { parts, next } of step.wildcards) if (fits(name, parts)) reached.add(next);
    }
    const next = PathPattern.at(reached);
    // Below a `**` most names lead nowhere new, and callers can keep what they know of this one.
    return next.matches === this.matches && next.isAlikeBelow(this) ? this : next;
  }

  /** The same for two that were reached from one root, and have the same left to match. */
  get key(): string {
    return `${this.matches} ${this.steps
      .map(({ id }) => id)
      .sort()
      .join()}`;
  }

  /** True only if both match the same relative paths below them. */
  isAlikeBelow({ steps }: PathPattern): boolean {
    return steps.length === this.steps.length && steps.every((step) => this.steps.includes(step));
  }
}

/** Taking each middle part at its first place leaves the most room for the rest. */
function fits(name: string, parts: readonly string[]): boolean {
  if (!name.startsWith(parts[0])) return false;
  let at = parts[0].length;
  for (let i = 1; i < parts.length - 1; i++) {
    const found = name.indexOf(parts[i], at);
    if (found < 0) return false;
    at = found + parts[i].length;
  }
  const last = parts[parts.length - 1];
  return name.length - at >= last.length && name.endsWith(last);
}
