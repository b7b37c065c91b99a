/**
 * The syntax of globs. `*` is any part of one name, and `**` any number of names, none included.
 * `\*` is a star. Backslashes pair up before a star, and stand for themselves anywhere else.
 */
import { quote, StoreError } from '../base/errors.js';
import { splitPath, toPath } from './path.js';

export const ANY_DEPTH = '**';

/** `**`, or the texts around the wildcards of one name. A plain name is a single text. */
export type GlobStep = typeof ANY_DEPTH | readonly string[];

/** @throws INVALID_ARGUMENT unless `glob` is absolute, or starts with `**`. */
export function parseGlob(glob: string): GlobStep[] {
  return splitGlob(glob).map((name) => {
    if (name === ANY_DEPTH) return ANY_DEPTH;
    const texts = [''];
    for (const [token, slashes, star] of name.matchAll(/(\\+|(?=\*))(\*?)|[^\\*]+/g)) {
      texts[texts.length - 1] += star ? slashes.slice(0, slashes.length >> 1) : token;
      if (star && slashes.length % 2 === 1) texts[texts.length - 1] += '*';
      else if (star) texts.push('');
    }
    if (!texts.slice(1, -1).includes('')) return texts;
    throw new StoreError(
      'INVALID_ARGUMENT',
      `In the glob ${quote(glob)}, "**" is part of a name. Put it between slashes, as in ` +
        '"/content/**/*.html", or use "*".',
    );
  });
}

/** Checks the glob, and gives it with a leading slash and no trailing one. */
export function normalizeGlob(glob: string): string {
  parseGlob(glob);
  return toPath(splitGlob(glob));
}

/** The glob that matches just this path. */
export function escapeGlob(path: string): string {
  return path.replace(/(\\*)\*/g, '$1$1\\*');
}

/** The deepest path that holds all of a glob's matches. */
export function topOfGlob(glob: string): string {
  const steps = parseGlob(glob);
  const wild = steps.findIndex(isWild);
  return toPath(steps.slice(0, wild < 0 ? undefined : wild).map(([name]) => name));
}

export function hasWildcard(glob: string): boolean {
  return parseGlob(glob).some(isWild);
}

/** Whether the glob's matches, with their subtrees, are just the subtree of its top. */
export function coversTop(glob: string): boolean {
  return !stepsToMatch(glob).some(isWild);
}

/** Whether matches may lie at any depth, so that no path rules them out. */
export function isUnbounded(glob: string): boolean {
  return stepsToMatch(glob).includes(ANY_DEPTH);
}

/** A final `**` adds nothing where a match covers its subtree. */
function stepsToMatch(glob: string): GlobStep[] {
  const steps = parseGlob(glob);
  while (steps.at(-1) === ANY_DEPTH) steps.pop();
  return steps;
}

function isWild(step: GlobStep): boolean {
  return step === ANY_DEPTH || step.length > 1;
}

function splitGlob(glob: string): string[] {
  return splitPath(typeof glob === 'string' && /^\*\*(\/|$)/.test(glob) ? `/${glob}` : glob);
}
