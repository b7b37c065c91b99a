/** Reads typed values from JSOP and JSON text, by Oak's type codes. */
import type { PropertyType } from '../../core/contracts/property-state.js';
import {
  decodeString,
  EMPTY_ARRAYS,
  isLong,
  isNumber,
} from '../../transfer/formats/json/type-codes.js';
import type { Scanner } from './scanner.js';

/** A property's value as text. That of a binary is its id. */
export interface TypedText {
  readonly type: PropertyType;
  readonly value: string | readonly string[];
}

type Scalar = TypedText & { readonly value: string };

/** Reads the value of the property `name`. `expected` is all that may stand there. */
export function readValue(scanner: Scanner, name: string, expected: string): TypedText {
  if (!scanner.accept('[')) {
    const scalar = readScalar(scanner, name, expected);
    const type = scalar.plain && EMPTY_ARRAYS.get(scalar.value);
    return type ? { type, value: [] } : scalar;
  }
  const items: string[] = [];
  let type: PropertyType | undefined;
  scanner.list(']', () => {
    const at = scanner.position;
    const item = readScalar(scanner, name, 'a string, a number, true or false');
    if (type === undefined || type === item.type) type = item.type;
    else if (isNumber(type) && isNumber(item.type)) type = 'Double';
    else throw scanner.unexpected(`another ${type}, as an array has one type`, at);
    items.push(item.value);
  });
  return { type: type ?? 'String', value: items };
}

function readScalar(scanner: Scanner, name: string, expected: string): Scalar & { plain?: true } {
  if (scanner.peek() !== '"') {
    const number = scanner.number();
    if (number !== undefined) return { type: isLong(number) ? 'Long' : 'Double', value: number };
    const word = scanner.word('true', 'false');
    if (word === undefined) throw scanner.unexpected(expected);
    return { type: 'Boolean', value: word };
  }
  const at = scanner.position;
  const text = scanner.string(expected);
  const scalar = decodeString(name, text);
  if (scalar.type === 'Boolean' && !/^boo:(true|false)$/i.test(text)) {
    throw scanner.unexpected('true or false after boo:, or str: before it', at);
  }
  return scalar;
}
