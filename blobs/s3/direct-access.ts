/**
 * Direct access by presigned URLs. An upload URL names a part in `META/uploads/`, never a binary.
 * Completion reads the parts into an ordinary `put`, so what is stored is what was hashed, whatever
 * the client sends meanwhile or later.
 */
import type { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type * as Presigner from '@aws-sdk/s3-request-presigner';
import { randomBytes } from 'node:crypto';
import { notInstalled } from '../../core/base/errors.js';
import type { DataRecord, DirectAccess } from '../../core/contracts/data-store.js';
import type { Bucket } from './bucket.js';
import { MIN_PART_SIZE, planParts } from './direct-parts.js';
import { completeUpload, partName } from './direct-staging.js';
import { readToken, signToken } from './direct-token.js';

interface Binaries {
  nameOf(id: string): string;
  put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord>;
  /** The same in every process. */
  signingKey(): Promise<Uint8Array>;
}

export function s3DirectAccess(bucket: Bucket, binaries: Binaries): DirectAccess {
  const uploads: DirectAccess['uploads'] = {
    async initiate(maxSize, maxURIs, seconds) {
      const { count, maxPartSize } = planParts(maxSize, maxURIs);
      const uploadId = randomBytes(16).toString('hex');
      const uploadToken = signToken({ uploadId, maxSize }, await binaries.signingKey());
      const uploadURIs: string[] = [];
      await bucket.writing(async ({ sdk, client, Bucket }) => {
        for (let number = 1; number <= count; number++) {
          const Key = bucket.prefix + partName(uploadId, number);
          uploadURIs.push(
            await presign(client, new sdk.PutObjectCommand({ Bucket, Key }), seconds),
          );
          // Signing never waits, so thousands of parts would hold up everything else.
          if (number % 16 === 0) await new Promise(setImmediate);
        }
      });
      return { uploadURIs, minPartSize: MIN_PART_SIZE, maxPartSize, uploadToken };
    },

    async complete(token) {
      const claim = readToken(token, await binaries.signingKey());
      return completeUpload(bucket, claim, (bytes) => binaries.put(bytes));
    },
  };

  return {
    uploads: bucket.readOnly ? undefined : uploads,
    async downloadURI(id, { contentType, contentDisposition }, seconds) {
      const name = binaries.nameOf(id);
      if (!/^[0-9a-f]{64}$/.test(id) || !(await bucket.head(name))) return undefined;
      return bucket.reading(({ sdk, client, Bucket }) => {
        const command = new sdk.GetObjectCommand({
          Bucket,
          Key: bucket.prefix + name,
          ResponseContentType: contentType,
          ResponseContentDisposition: contentDisposition,
          ResponseCacheControl: `private, max-age=${seconds}, immutable`,
        });
        return presign(client, command, seconds);
      });
    },
  };
}

const NO_PRESIGNER =
  'Direct access needs a part of the AWS SDK. Run "npm install @aws-sdk/s3-request-presigner".';
let presigner: Promise<typeof Presigner> | undefined;

async function presign(
  client: S3Client,
  command: GetObjectCommand | PutObjectCommand,
  expiresIn: number,
): Promise<string> {
  presigner ??= import('@aws-sdk/s3-request-presigner').catch(notInstalled(NO_PRESIGNER));
  return (await presigner).getSignedUrl(client, command, { expiresIn });
}
