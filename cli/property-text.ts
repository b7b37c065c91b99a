/** How properties are shown. */
import type { PropertyState } from '../core/contracts/property-state.js';
import { formatVaultValue } from '../transfer/formats/vault/values.js';

/** The syntax that `cns set` reads. A binary shows its SHA-256 and length instead. */
export function valueText(property: PropertyState): string {
  if (property.type !== 'Binary') return formatVaultValue(property);
  const blobs = property.getValues('Binary').map(({ id, length }) => `${id} (${length} bytes)`);
  return `{Binary}${property.isArray ? `[${blobs.join(',')}]` : blobs[0]}`;
}
