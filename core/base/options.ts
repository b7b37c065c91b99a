/** The one way to check options: a function declares each of its own, with its kind. */
import { quote, StoreError } from './errors.js';

/** What an option may be. It may also be left out, or be undefined, unless it is required. */
export interface Kind {
  /** Completes "Give …". */
  readonly wanted: string;
  readonly accepts: (value: unknown) => boolean;
  readonly isRequired?: boolean;
}

const kind = (wanted: string, accepts: Kind['accepts']): Kind => ({ wanted, accepts });

export const is = {
  kind,
  /** For an option that is judged by the code that reads it. */
  checkedLater: kind('any value', () => true),
  flag: kind('true or false', (value) => typeof value === 'boolean'),
  text: kind('a string', (value) => typeof value === 'string'),
  filledText: kind('a string that is not empty', (value) => typeof value === 'string' && !!value),
  count: kind(
    'a whole number, 0 or more',
    (value) => value === Infinity || (Number.isInteger(value) && Number(value) >= 0),
  ),
  func: kind('a function', (value) => typeof value === 'function'),
  signal: kind('an AbortSignal', (value) => value instanceof AbortSignal),
  oneOf: (...choices: string[]): Kind =>
    kind(choices.map(quote).join(' or '), (value) => choices.includes(value as string)),
  numberIn: (min: number, max: number, wanted: string): Kind =>
    kind(wanted, (value) => typeof value === 'number' && value >= min && value <= max),
  wholeNumberIn: (min: number, max: number, wanted: string): Kind =>
    kind(
      wanted,
      (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max,
    ),
  listOf: ({ accepts }: Kind, wanted: string, least = 0): Kind =>
    kind(wanted, (list) => Array.isArray(list) && list.length >= least && [...list].every(accepts)),
  orNull: ({ wanted, accepts }: Kind): Kind =>
    kind(wanted, (value) => value === null || accepts(value)),
  required: (optional: Kind): Kind => ({ ...optional, isRequired: true }),
};

/** Also refuses an option that `caller` does not have, since a misspelt one would be ignored. */
export function checkOptions<T extends object>(
  caller: string,
  options: T,
  kinds: Readonly<Record<keyof NoInfer<T> & string, Kind>>,
): void {
  const refusal = (problem: string): StoreError =>
    new StoreError(
      'INVALID_ARGUMENT',
      `${caller} ${problem}. It has: ${Object.keys(kinds).join(', ')}.`,
    );
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw refusal('takes its options as an object');
  }
  const unknown = Object.keys(options).find((key) => !Object.hasOwn(kinds, key));
  if (unknown !== undefined) throw refusal(`has no option ${quote(unknown)}`);
  checkValues(options, kinds);
}

/** For some of the options. The others are left for the caller to check. */
export function checkValues(options: object, kinds: Readonly<Record<string, Kind>>): void {
  for (const name in kinds) {
    const value: unknown = Reflect.get(options, name);
    const { accepts, isRequired, wanted } = kinds[name];
    if (value === undefined ? isRequired : !accepts(value)) throw invalidOption(name, wanted);
  }
}

/** For what no kind can say, such as two options that exclude each other. */
export function invalidOption(name: string, wanted: string): StoreError {
  return new StoreError('INVALID_ARGUMENT', `The option ${name} is not valid. Give ${wanted}.`);
}
