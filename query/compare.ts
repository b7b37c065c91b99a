/** How values compare. As in JCR, a literal is first converted to the type of the property. */
import type { PropertyType, Value } from '../core/contracts/property-state.js';
import { convert, dateToMillis, Unconvertible } from '../core/tree/values.js';
import type { Literal } from './syntax.js';

/** `sign` × 0.`digits` × 10^`exponent`, with no zero at either end of `digits`. */
interface Exact {
  readonly sign: number;
  readonly exponent: number;
  readonly digits: string;
}

/** A number of any type, a date's milliseconds, a boolean, or text. */
export type Comparable = Exact | number | boolean | string;

const KINDS = ['boolean', 'object', 'number', 'string'];

/** Not for binaries. */
export function comparable(value: Value, type: PropertyType): Comparable {
  if (type === 'Date') return dateToMillis(value as string);
  return isNumeric(type) ? exact(String(value)) : (value as boolean | string);
}

/** What values of `type` are compared with. Undefined if the literal matches none of them. */
export function comparand(literal: Literal, type: PropertyType): Comparable | undefined {
  // Converting would drop the fraction, and make 5 equal to 5.5.
  if (type === 'Long' && isNumeric(literal.type)) return comparable(literal.value, literal.type);
  const value = convertLiteral(literal, type);
  return value === undefined ? undefined : comparable(value, type);
}

export function convertLiteral(literal: Literal, type: PropertyType): Value | undefined {
  if (type === 'Binary') return undefined;
  const text = String(literal.value);
  // All other text would convert to false.
  if (type === 'Boolean' && !/^(true|false)$/i.test(text)) return undefined;
  // A failed conversion throws, which costs more than an index look-up.
  if ((type === 'Date' || isNumeric(type)) && !/^([\d.+-]|NaN|Infinity)/.test(text))
    return undefined;
  try {
    return convert(literal.value, literal.type, type);
  } catch (error) {
    if (error instanceof Unconvertible) return undefined;
    throw error;
  }
}

/** A total order: booleans, numbers, dates, then text by UTF-16 code unit. */
export function compare(a: Comparable, b: Comparable): number {
  if (typeof a !== typeof b) return KINDS.indexOf(typeof a) - KINDS.indexOf(typeof b);
  if (typeof a !== 'object') return order(a, b);
  const { sign, exponent, digits } = b as Exact;
  return a.sign - sign || sign * (order(a.exponent, exponent) || order(a.digits, digits));
}

/** Among values of one type, equal exactly where `compare` gives 0. */
export function identity(value: Comparable): unknown {
  return typeof value === 'object' ? `${value.sign} ${value.exponent} ${value.digits}` : value;
}

function order<T>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function isNumeric(type: PropertyType): boolean {
  return type === 'Long' || type === 'Double' || type === 'Decimal';
}

/** `NaN` equals itself, and is above all other numbers. */
function exact(text: string): Exact {
  if (text === 'NaN') return { sign: 2, exponent: 0, digits: '' };
  const sign = text.startsWith('-') ? -1 : 1;
  if (text.endsWith('Infinity')) return { sign, exponent: Infinity, digits: '' };
  const [mantissa, power = '0'] = text.replace(/^[+-]/, '').split(/e/i);
  const [whole, fraction = ''] = mantissa.split('.');
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return { sign: 0, exponent: 0, digits: '' };
  let end = all.length;
  while (all[end - 1] === '0') end--;
  return { sign, exponent: whole.length - first + Number(power), digits: all.slice(first, end) };
}
