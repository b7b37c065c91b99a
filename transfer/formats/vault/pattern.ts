/** The regular expressions of a filter. They are Java's, and come from whoever made the package. */
import { createContext, Script } from 'node:vm';
import { RE2JS } from 're2js';
import { messageOf, quote, StoreError } from '../../../core/base/errors.js';
import { invalidInput } from '../../import/input-errors.js';

/** Whether the pattern matches all of `path`. */
export type Matcher = (path: string) => boolean;

const MAX_LENGTH = 4096;
const MATCH_MS = 500;
/** All the matches of one pattern may take this long, and a little more for each one. */
const TOTAL_MS = 5000;
const EACH_MS = 5;

/** Matches in linear time. Look-around and back-references cannot, and get a time limit. */
export function compilePattern(pattern: string, place: string): Matcher {
  if (pattern.length > MAX_LENGTH) {
    throw invalidInput(place, `A pattern has at most ${MAX_LENGTH} characters. Split the rule.`);
  }
  try {
    if (!/\(\?<?[=!]|\\[1-9k]/.test(pattern.replaceAll('\\\\', ''))) {
      const linear = RE2JS.compile(pattern);
      return (path) => linear.testExact(path);
    }
    return timeLimited(toRegExp(pattern), pattern, place);
  } catch (error) {
    const cause = `Cannot use the pattern ${quote(pattern)}: ${messageOf(error)}.`;
    throw invalidInput(place, `${cause} Write a regular expression, such as /a(/.*)?.`);
  }
}

/** Unicode mode refuses the Java escapes that JavaScript would otherwise read as plain letters. */
function toRegExp(pattern: string): RegExp {
  const [, flags = '', rest] = /^(?:\(\?([is]+)\))?(.*)$/s.exec(pattern)!;
  const literal = (text: string): string =>
    Array.from(text, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`).join('');
  const source = rest.replace(/\\Q(.*?)(?:\\E|$)|\\([^a-zA-Z0-9])/gs, (_all, quoted, single) =>
    literal(quoted ?? single),
  );
  // On its own first, so that a stray bracket cannot pair with the added ones.
  return new RegExp(`^(?:${new RegExp(source, 'u').source})$`, `u${flags}`);
}

function timeLimited(expression: RegExp, pattern: string, place: string): Matcher {
  const scope = createContext({ expression, path: '' });
  const script = new Script('expression.test(path)');
  let allowance = TOTAL_MS;
  return (path) => {
    const start = performance.now();
    scope.path = path;
    try {
      const matches = script.runInContext(scope, { timeout: MATCH_MS }) as boolean;
      allowance += EACH_MS - (performance.now() - start);
      if (allowance > 0) return matches;
    } catch (error) {
      if (!isTimeout(error)) throw error;
    }
    throw new StoreError(
      'LIMIT_EXCEEDED',
      `${place}: The pattern ${quote(pattern)} takes too long on ${path}. Nothing was imported. ` +
        'Write it without look-around and back-references.',
    );
  };
}

/** The error belongs to the script's context, so it is no instance of this one's `Error`. */
function isTimeout(error: unknown): boolean {
  return (error as { code?: string }).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
}
