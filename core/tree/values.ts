/** Conversions between the JCR types, by Oak's rules. Each throws `Unconvertible` on failure. */
import { Binary } from './blob.js';
import type { PropertyType, Value } from '../contracts/property-state.js';

/** The message completes "it is not …". */
export class Unconvertible extends Error {}

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^([+-]?)(?:(\d+)(?:\.(\d*))?|\.(\d+))(?:[eE]([+-]?\d{1,9}))?$/;
const DATE =
  /^([+-]\d{6}|[+-]?\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/;

export function convert(value: Value, from: PropertyType, to: PropertyType): Value {
  if (from === to) return value;
  const numeric = from === 'Long' || from === 'Double' || from === 'Decimal';
  if (from === 'Date' && (to === 'Long' || to === 'Double' || to === 'Decimal')) {
    return convert(BigInt(dateToMillis(value as string)), 'Long', to);
  }
  if (numeric && to === 'Date') return dateText(new Date(Number(convert(value, from, 'Long'))));
  if (from === 'Double' && to === 'Long') {
    if (!Number.isFinite(value)) throw new Unconvertible('a finite number');
    return checkLong(BigInt(Math.trunc(value as number)));
  }
  if (from === 'Decimal' && to === 'Long') return truncateDecimal(value as string);
  return parse(toText(value), to);
}

function parse(text: string, type: PropertyType): Value {
  switch (type) {
    case 'Binary':
      return Binary.of(text);
    case 'Boolean':
      return text.toLowerCase() === 'true';
    case 'Long':
      if (!INTEGER.test(text) || text.length > 100) throw new Unconvertible('a 64-bit integer');
      return checkLong(BigInt(text));
    case 'Double':
      if (DECIMAL.test(text) || /^(NaN|[+-]?Infinity)$/.test(text)) return Number(text);
      throw new Unconvertible('a number');
    case 'Decimal':
      if (DECIMAL.test(text)) return text;
      throw new Unconvertible('a decimal number');
    case 'Date':
      dateToMillis(text);
      return text;
    default:
      return text;
  }
}

export function toText(value: Value): string {
  if (typeof value === 'number') return doubleText(value);
  if (typeof value !== 'object') return String(value);
  const { home } = value as Binary;
  if (Buffer.isBuffer(home)) return home.toString();
  throw new Unconvertible('in memory (read it with Blob.bytes())');
}

/** As Java writes it: `1.0`, `0.001`, `1.0E10`. */
function doubleText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  const [digits, exponent] = (
    size >= 1e-3 && size < 1e7 ? String(value) : value.toExponential()
  ).split('e');
  const mantissa = digits.includes('.') ? digits : `${digits}.0`;
  return exponent === undefined ? mantissa : `${mantissa}E${Number(exponent)}`;
}

export function checkLong(value: bigint): bigint {
  if (BigInt.asIntN(64, value) !== value) throw new Unconvertible('a 64-bit integer');
  return value;
}

function truncateDecimal(text: string): bigint {
  const [, sign, whole = '', fraction, bare, exponent = '0'] = DECIMAL.exec(text)!;
  const all = whole + (fraction ?? bare ?? '');
  const digits = all.replace(/^0+/, '');
  const length = whole.length + Number(exponent) - (all.length - digits.length);
  if (digits === '' || length <= 0) return 0n;
  if (length > 19) throw new Unconvertible('a 64-bit integer');
  return checkLong(BigInt(sign + digits.slice(0, length).padEnd(length, '0')));
}

export function dateText(date: Date): string {
  if (Number.isNaN(date.getTime())) throw new Unconvertible('a valid date');
  return date.toISOString();
}

export function dateToMillis(text: string): number {
  const [, year, month, day, hour, minute, second, fraction = '', zone] = DATE.exec(text) ?? [];
  const date = new Date(0);
  date.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  const real = date.getUTCMonth() === Number(month) - 1 && Number(hour) < 24;
  const time = Date.parse(`1970-01-01T${hour}:${minute}:${second}${fraction.slice(0, 4)}${zone}`);
  if (!real || Number.isNaN(time)) {
    throw new Unconvertible('an ISO 8601 date such as 2026-01-31T09:00:00.000+01:00');
  }
  return date.getTime() + time;
}
