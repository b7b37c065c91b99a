/** Values as index keys. Equal values have equal keys, and a key is short and holds no NUL. */
import { hash } from 'node:crypto';
import type { PropertyState, PropertyType, Value } from '../contracts/property-state.js';
import { valuesOf } from '../tree/property.js';
import { dateToMillis } from '../tree/values.js';

const MAX_PLAIN_KEY = 100;
/** A number with a larger exponent is not written out. */
const MAX_ZEROS = 40;
const NUMBER = /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;

/**
 * A value's text, whatever its type: the Long 5, the Double 5.0 and the String "5" share a key.
 * A date is its instant in UTC, and a binary its id.
 */
export function indexKey(value: Value, type: PropertyType): string {
  const text = textOf(value, type);
  return text.length <= MAX_PLAIN_KEY && !text.includes('\0')
    ? `=${text}`
    : `#${hash('sha256', Buffer.from(text, 'utf16le'), 'base64url')}`;
}

export function keysOf(property: PropertyState | undefined): Set<string> {
  return new Set(property && valuesOf(property).map((value) => indexKey(value, property.type)));
}

/** The value's text, unless the key is a hash. */
export function textOfKey(key: string): string | undefined {
  return key.startsWith('=') ? key.slice(1) : undefined;
}

function textOf(value: Value, type: PropertyType): string {
  if (typeof value === 'object') return value.id;
  if (type === 'Double' || type === 'Decimal') return plainNumber(String(value));
  if (type !== 'Date') return String(value);
  const millis = dateToMillis(value as string);
  return new Date(millis).toJSON() ?? String(millis);
}

function plainNumber(text: string): string {
  const match = NUMBER.exec(text);
  if (!match) return text;
  const [, sign, whole, fraction, power = '0'] = match;
  const all = (whole + fraction).replace(/^0+/, '');
  let end = all.length;
  while (end > 0 && all[end - 1] === '0') end--;
  if (end === 0) return '0';
  const exponent = Number(power) - fraction.length + all.length - end;
  const [minus, digits] = [sign === '-' ? '-' : '', all.slice(0, end)];
  if (Math.abs(exponent) > MAX_ZEROS) return `${minus}${digits}e${exponent}`;
  if (exponent >= 0) return minus + digits + '0'.repeat(exponent);
  const padded = digits.padStart(1 - exponent, '0');
  return `${minus}${padded.slice(0, exponent)}.${padded.slice(exponent)}`;
}
