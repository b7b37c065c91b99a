/** Oak's encoding of typed values in JSON. Reading what was written gives the same property. */
import { PROPERTY_TYPES } from '../../../core/contracts/property-state.js';
import type { PropertyState, PropertyType } from '../../../core/contracts/property-state.js';
import { toStrings } from '../../../core/tree/property.js';

const BLOB_CODE = ':blobId:';
const EMPTY = '[0]:';

function codeOf(type: PropertyType): string {
  return type === 'Binary' ? BLOB_CODE : `${type.slice(0, 3).toLowerCase()}:`;
}

const TYPES_BY_CODE = new Map(PROPERTY_TYPES.map((type) => [codeOf(type), type]));

/** The strings that stand for an empty array, such as `[0]:Long`. */
export const EMPTY_ARRAYS = new Map(PROPERTY_TYPES.map((type) => [EMPTY + type, type]));

export function namesNodeType(name: string): boolean {
  return name === 'jcr:primaryType' || name === 'jcr:mixinTypes';
}

/** As in Oak, `"jcr:primaryType":"nt:file"` needs no code. */
export function impliesName(name: string, text: string): boolean {
  return namesNodeType(name) && /^[^:]*:[^:]*$/.test(text);
}

/** The type and the text of a JSON string in the property `name`. `plain` if it has no code. */
export function decodeString(
  name: string,
  text: string,
): { type: PropertyType; value: string; plain?: true } {
  const code = text.startsWith(BLOB_CODE) ? BLOB_CODE : text.slice(0, 4);
  const type = TYPES_BY_CODE.get(code);
  if (type) return { type, value: text.slice(code.length) };
  return { type: impliesName(name, text) ? 'Name' : 'String', value: text, plain: true };
}

export function isLong(token: string): boolean {
  return /^-?\d{1,19}$/.test(token) && BigInt.asIntN(64, BigInt(token)) === BigInt(token);
}

export function isNumber(type: PropertyType): boolean {
  return type === 'Long' || type === 'Double';
}

/** `texts` are the property's values. By default a binary is written as its id. */
export function valueJson(property: PropertyState, texts = toStrings(property)): string {
  const { name, type, isArray } = property;
  const items = texts.map((text) => scalarJson(name, type, text));
  if (!isArray) return items[0];
  return items.length > 0 || type === 'String' ? `[${items.join(',')}]` : `"${EMPTY}${type}"`;
}

function scalarJson(name: string, type: PropertyType, text: string): string {
  if (type === 'Long' || type === 'Boolean') return text;
  if (type === 'Double' && Number.isFinite(Number(text))) return text;
  const plain =
    type === 'String' && text[3] !== ':' && !text.startsWith(BLOB_CODE) && !impliesName(name, text);
  return JSON.stringify(plain ? text : codeOf(type) + text);
}
