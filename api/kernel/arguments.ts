/** Checks of the MicroKernel's positional arguments, which callers may not have typed. */
import { StoreError } from '../../core/base/errors.js';
import { checkPath } from './names.js';

/** `null` and `undefined` both mean "not given". */
export type Optional = string | null | undefined;

export function invalid(name: string, value: unknown, wanted: string): StoreError {
  const shown = typeof value === 'number' ? value : `of type ${typeof value}`;
  return new StoreError('INVALID_ARGUMENT', `${name} cannot be ${shown}. Give ${wanted}.`);
}

export function count(name: string, value: number): number {
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw invalid(name, value, 'a whole number, 0 or more');
}

/** A negative one is no limit. */
export function limit(name: string, value: number): number {
  if (Number.isInteger(value) || value === Infinity) return value < 0 ? Infinity : value;
  throw invalid(name, value, 'a whole number, or -1 for no limit');
}

export function milliseconds(name: string, value: number): number {
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw invalid(name, value, 'a number of milliseconds');
}

export function optionalText(name: string, value: Optional): string | undefined {
  if (typeof (value ?? '') === 'string') return value ?? undefined;
  throw invalid(name, value, 'a string or null');
}

export function pathFilter(path: Optional): string {
  return checkPath(optionalText('path', path) || '/');
}
