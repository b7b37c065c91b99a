/** Parsers and options that commands share. What a parser refuses is wrong usage: status 2. */
import { InvalidArgumentError, Option, type Command } from 'commander';
import { parseDuration } from '../core/base/duration.js';
import { messageOf } from '../core/base/errors.js';
import { normalizeGlob } from '../core/paths/glob.js';
import { normalizePath } from '../core/paths/path.js';

export type Assignment = readonly [name: string, value: string];

export function contentPath(text: string): string {
  return parsed(text, normalizePath);
}

function parsed(text: string, normalize: (text: string) => string): string {
  try {
    return normalize(text);
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

/** The commands that take a path which need not exist, so that nothing refuses a glob in its place. */
const TAKE_NEW_PATHS = ['set', 'mv', 'cp', 'watch', 'diff', 'import', 'commit'];

/** The command's content paths that look like globs. */
export function literalStars(command: Command): string[] {
  if (!TAKE_NEW_PATHS.includes(command.name())) return [];
  const paths: unknown[] = [
    ...command.registeredArguments.map(
      ({ parseArg }, index): unknown => parseArg === contentPath && command.processedArgs[index],
    ),
    ...command.options.map(
      (option): unknown =>
        option.parseArg === contentPath && command.getOptionValue(option.attributeName()),
    ),
  ];
  return paths.filter((path): path is string => typeof path === 'string' && path.includes('*'));
}

export function count(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number, 0 or more.');
}

/** In milliseconds, above zero. */
export function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms) return ms;
  throw new InvalidArgumentError('Give a number and a unit, such as 90s, 30m, 12h or 7d.');
}

export function durationOrZero(text: string): number {
  return parseDuration(text) ?? duration(text);
}

/** The name ends at the first `=`. */
export function assignment(text: string): Assignment {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as name=value.');
  return [text.slice(0, at), text.slice(at + 1)];
}

/** For an option or argument that may be given several times. */
export function each<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

/** For an option that takes `a,b`, and may also be repeated. */
export function commaList(text: string, earlier: string[] = []): string[] {
  const items = text.split(',');
  if (items.includes('')) throw new InvalidArgumentError('An item of the list is empty.');
  return [...earlier, ...items];
}

export function pathList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...commaList(text).map(contentPath)];
}

export function globList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...commaList(text).map((glob) => parsed(glob, normalizeGlob))];
}

export function revisionOption(): Option {
  return new Option('--revision <id>', 'read at this revision or checkpoint, not at the head');
}

export function messageOption(): Option {
  return new Option(
    '-m, --message <text>',
    'describe the commit, for the log (default: what was run)',
  );
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
