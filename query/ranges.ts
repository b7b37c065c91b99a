/** The parts of the tree to which a condition confines its matches. */
import { isWithin, normalizePath, parentPath } from '../core/paths/path.js';
import { hasCode } from '../core/base/errors.js';
import { toText } from '../core/tree/values.js';
import type { Condition, Range } from './syntax.js';

const EVERYWHERE: readonly Range[] = [
  { kind: 'node', path: '/' },
  { kind: 'descendants', path: '/' },
];
const NARROWEST_FIRST = ['node', 'children', 'descendants'];

export function inRange(path: string, range: Range): boolean {
  if (range.kind === 'node') return path === range.path;
  if (path === range.path) return false;
  return range.kind === 'children' ? parentPath(path) === range.path : isWithin(path, range.path);
}

/** Ranges that hold every match, and of which no two share a node. */
export function rangesOf(condition: Condition): Range[] {
  const key = ({ kind, path }: Range): string => kind + path;
  const ranges = new Map((confine(condition) ?? EVERYWHERE).map((range) => [key(range), range]));
  const has = (kind: Range['kind'], path: string): boolean => ranges.has(key({ kind, path }));
  return [...ranges.values()].filter(({ kind, path }) => {
    if (kind === 'children' && has('descendants', path)) return false;
    const ancestors = ancestorsOf(path);
    if (kind === 'node' && path !== '/' && has('children', ancestors[0])) return false;
    return !ancestors.some((ancestor) => has('descendants', ancestor));
  });
}

/** The part of `range` that is at or below `top`. */
export function clip(range: Range, top: string): Range[] {
  if (isWithin(range.path, top)) return [range];
  if (!inRange(top, range)) return [];
  const node: Range = { kind: 'node', path: top };
  return range.kind === 'children' ? [node] : [node, { kind: 'descendants', path: top }];
}

/** The parent first. */
export function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  while (path !== '/') ancestors.push((path = parentPath(path)));
  return ancestors;
}

function confine(condition: Condition): readonly Range[] | undefined {
  switch (condition.kind) {
    case 'node':
    case 'children':
    case 'descendants':
      return [condition];
    case 'in':
      if (condition.operand.kind !== 'path') return undefined;
      return condition.literals.flatMap(({ value }) => nodeRange(toText(value)));
    case 'or': {
      const parts = condition.parts.map(confine);
      return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
    }
    case 'and':
      return condition.parts
        .map(confine)
        .filter((part) => part !== undefined)
        .sort((a, b) => breadth(a) - breadth(b))[0];
    default:
      return undefined;
  }
}

function nodeRange(text: string): Range[] {
  try {
    return [{ kind: 'node', path: normalizePath(text) }];
  } catch (error) {
    if (hasCode(error, 'INVALID_ARGUMENT', 'INVALID_NAME', 'LIMIT_EXCEEDED')) return [];
    throw error;
  }
}

/** A guess for comparing: the widest kind of range counts first, and then the shortest path. */
function breadth(ranges: readonly Range[]): number {
  return ranges.reduce(
    (widest, { kind, path }) =>
      Math.max(widest, NARROWEST_FIRST.indexOf(kind) + 1 / (path.length + 1)),
    0,
  );
}
