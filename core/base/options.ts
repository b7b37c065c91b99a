import { quote, StoreError } from './errors.js';

/** Refuses an option that `caller` does not have, since a misspelt one would be ignored. */
export function checkOptions<T extends object>(
  caller: string,
  options: T,
  known: readonly (keyof T & string)[],
): void {
  const refusal = (problem: string): StoreError =>
    new StoreError('INVALID_ARGUMENT', `${caller} ${problem}. It has: ${known.join(', ')}.`);
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw refusal('takes its options as an object');
  }
  const unknown = Object.keys(options).find((key) => !(known as readonly string[]).includes(key));
  if (unknown !== undefined) throw refusal(`has no option ${quote(unknown)}`);
}
