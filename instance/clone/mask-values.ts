/** What takes the place of a masked property. Its type and its number of values stay. */
import { createHmac } from 'node:crypto';
import { messageOf, StoreError } from '../../core/base/errors.js';
import type { PropertyType, ValueInput } from '../../core/contracts/property-state.js';
import { createProperty, toStrings, type Property } from '../../core/tree/property.js';
import type { MaskRule } from './clone-record.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const EMAIL = /^[^\s@]+@[^\s@]+$/;
const FIFTY_YEARS = 50 * 365 * 86_400_000;

/** Undefined if the rule drops it. `path` is its node's. */
export function maskProperty(
  property: Property,
  { action, value, origin }: MaskRule,
  key: Uint8Array | undefined,
  path: string,
): Property | undefined {
  if (action === 'drop') return undefined;
  const { name, type, isArray } = property;
  const values = toStrings(property).map((text) =>
    action === 'replace' ? value! : pseudonym(text, type, key),
  );
  try {
    return createProperty(name, isArray ? values : values[0], type);
  } catch (cause) {
    throw new StoreError(
      'INVALID_CONFIG',
      `${origin}: the value does not fit at ${path}. ${messageOf(cause)} ` +
        'Give that property a rule of its own, before this one.',
      { path, cause },
    );
  }
}

/** Depends on the text and not on its place, so a reference and its target's id still agree. */
function pseudonym(text: string, type: PropertyType, key: Uint8Array | undefined): ValueInput {
  if (key === undefined) {
    const message = "The key of this clone's pseudonyms was not kept. Clone the source again.";
    throw new StoreError('INVALID_STATE', message);
  }
  const digest = createHmac('sha256', key).update(text).digest();
  const number = digest.readUIntBE(0, 6);
  const hex = digest.toString('hex', 0, 12);
  switch (type) {
    case 'Long':
    case 'Double':
    case 'Decimal':
      return String(number);
    case 'Boolean':
      return number % 2 === 1;
    case 'Date':
      return new Date(number % FIFTY_YEARS);
    case 'Path':
      return `/x${hex}`;
    case 'URI':
      return `https://example.invalid/${hex}`;
  }
  if (UUID.test(text)) {
    return digest.toString('hex', 0, 15).replace(/(.{8})(.{4})(.{3})(.{3})/, '$1-$2-4$3-8$4-');
  }
  if (type === 'String' && EMAIL.test(text)) return `${hex}@example.invalid`;
  return text === '' ? '' : `x${hex}`;
}
