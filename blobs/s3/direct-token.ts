/** The token of a direct upload. It holds all that completion needs, so no process keeps state. */
import { createHmac, timingSafeEqual } from 'node:crypto';
import { StoreError } from '../../core/base/errors.js';

export interface UploadClaim {
  readonly uploadId: string;
  readonly maxSize: number;
}

const TOKEN = /^([0-9a-f]{32})\.([1-9]\d{0,14})\.[\w-]{43}$/;

/** The label keeps these signatures apart from others that the key makes. */
export function signToken({ uploadId, maxSize }: UploadClaim, key: Uint8Array): string {
  const claim = `${uploadId}.${maxSize}`;
  return `${claim}.${createHmac('sha256', key).update(`upload 1 ${claim}`).digest('base64url')}`;
}

export function readToken(token: string, key: Uint8Array): UploadClaim {
  const match = TOKEN.exec(token);
  const claim = match && { uploadId: match[1], maxSize: Number(match[2]) };
  if (claim && timingSafeEqual(Buffer.from(signToken(claim, key)), Buffer.from(token)))
    return claim;
  throw new StoreError(
    'INVALID_ARGUMENT',
    'The upload token was changed, or was made for another data store. ' +
      'Pass it exactly as initiateBinaryUpload returned it.',
  );
}
