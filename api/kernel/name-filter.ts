/** The `filter` of `getNodes`: globs for the names of nodes and properties. */
import { StoreError } from '../../core/base/errors.js';
import { Scanner } from './scanner.js';

export class Globs {
  /** Each glob is the literal parts between its wildcards. */
  private readonly include: string[][] = [];
  private readonly exclude: string[][] = [];

  constructor(globs: readonly string[]) {
    for (const glob of globs) {
      if (glob.startsWith('-')) this.exclude.push(partsOf(glob.slice(1)));
      else this.include.push(partsOf(glob));
    }
  }

  get allowsAll(): boolean {
    const isWildcard = (parts: string[]): boolean => parts.length > 1 && parts.join('') === '';
    return this.exclude.length === 0 && this.include.some(isWildcard);
  }

  allows(name: string): boolean {
    const test = (parts: string[]): boolean => matches(parts, name);
    return this.include.some(test) && !this.exclude.some(test);
  }

  /** Whether `name` is allowed, and by a glob without a wildcard. */
  names(name: string): boolean {
    return (
      this.include.some((parts) => parts.length === 1 && parts[0] === name) && this.allows(name)
    );
  }
}

export interface NameFilter {
  readonly nodes: Globs;
  readonly properties: Globs;
}

function partsOf(glob: string): string[] {
  const parts = [''];
  for (let i = glob.startsWith('\\-') ? 1 : 0; i < glob.length; i++) {
    if (glob[i] !== '*') parts[parts.length - 1] += glob.startsWith('\\*', i) ? glob[++i] : glob[i];
    else if (parts.length === 1 || parts.at(-1) !== '') parts.push('');
  }
  return parts;
}

/** The first place where a part fits is always the best, so nothing is tried twice. */
function matches(parts: readonly string[], name: string): boolean {
  const last = parts.length - 1;
  if (last === 0) return name === parts[0];
  if (!name.startsWith(parts[0])) return false;
  let from = parts[0].length;
  for (let i = 1; i < last; i++) {
    const at = name.indexOf(parts[i], from);
    if (at < 0) return false;
    from = at + parts[i].length;
  }
  return name.length - parts[last].length >= from && name.endsWith(parts[last]);
}

const EXAMPLE = 'Write it like {"nodes":["a*"],"properties":["*","-b*"]}.';

/** A list that is left out allows everything. The keys may be unquoted, as Oak's manual has them. */
export function parseFilter(text?: string | null): NameFilter {
  if (typeof (text ?? '') !== 'string') {
    throw new StoreError('INVALID_ARGUMENT', `The filter is not a string. ${EXAMPLE}`);
  }
  const scanner = new Scanner(text || '{}', 'The filter', EXAMPLE);
  const lists = new Map<string, string[]>();
  scanner.expect('{');
  scanner.list('}', () => {
    const [at, expected] = [scanner.position, '"nodes" or "properties", once each'];
    const key = scanner.word('nodes', 'properties') ?? scanner.string(expected);
    if ((key !== 'nodes' && key !== 'properties') || lists.has(key)) {
      throw scanner.unexpected(expected, at);
    }
    const globs: string[] = [];
    scanner.expect(':');
    scanner.expect('[');
    scanner.list(']', () => globs.push(scanner.string('a glob in double quotes')));
    lists.set(key, globs);
  });
  if (scanner.peek() !== '') throw scanner.unexpected('the end');
  const globsFor = (key: string): Globs => new Globs(lists.get(key) ?? ['*']);
  return { nodes: globsFor('nodes'), properties: globsFor('properties') };
}
