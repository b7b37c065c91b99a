/** How a direct upload is divided. The sizes are Oak's, so that its clients work unchanged. */
import { StoreError } from '../../core/base/errors.js';

const MIB = 2 ** 20;
export const MIN_PART_SIZE = 10 * MIB;
const MAX_PART_SIZE = 256 * MIB;
const MAX_SINGLE_SIZE = 5 * 1024 * MIB;
const MAX_PARTS = 10_000;

export interface Part {
  /** From 1. */
  readonly number: number;
  readonly length: number;
}

/** Parts of `maxPartSize` always suffice for `maxSize`. */
export function planParts(
  maxSize: number,
  maxURIs: number,
): { count: number; maxPartSize: number } {
  const allowed = maxURIs === -1 ? MAX_PARTS : Math.min(maxURIs, MAX_PARTS);
  const count = Math.min(allowed, Math.ceil(maxSize / MIN_PART_SIZE));
  const maxPartSize = maxURIs === 1 ? MAX_SINGLE_SIZE : MAX_PART_SIZE;
  if (count * maxPartSize >= maxSize) return { count, maxPartSize };
  const needed = Math.ceil(maxSize / MAX_PART_SIZE);
  throw needed > MAX_PARTS
    ? new StoreError(
        'LIMIT_EXCEEDED',
        `A direct upload holds at most ${MAX_PARTS} parts of 256 MiB. Divide the ${maxSize} bytes.`,
      )
    : new StoreError(
        'INVALID_ARGUMENT',
        `${maxSize} bytes do not fit a maxURIs of ${maxURIs}. Allow ${needed} or more, or give -1.`,
      );
}

/** Refuses parts, given in order, that cannot be the whole of a binary. */
export function checkParts(parts: readonly Part[], maxSize: number): void {
  if (parts.length === 0) {
    throw new StoreError(
      'INVALID_STATE',
      'Nothing was sent for this upload, or it was abandoned and collected. ' +
        'PUT its parts and complete it again, or start a new upload.',
    );
  }
  for (const [index, { number, length }] of parts.entries()) {
    if (number !== index + 1) {
      throw new StoreError(
        'INVALID_STATE',
        `Part ${index + 1} of the upload is missing. PUT it, and complete the upload again.`,
      );
    }
    if (length < MIN_PART_SIZE && number < parts.length) {
      throw new StoreError(
        'INVALID_STATE',
        `Part ${number} of the upload has ${length} bytes, and only the last may have fewer than ` +
          `${MIN_PART_SIZE}. PUT it again in full, or start a new upload.`,
      );
    }
  }
  const total = parts.reduce((sum, { length }) => sum + length, 0);
  if (total <= maxSize) return;
  throw new StoreError(
    'LIMIT_EXCEEDED',
    `${total} bytes were sent for an upload of at most ${maxSize}. ` +
      'Start a new upload with a larger maxSize.',
  );
}
