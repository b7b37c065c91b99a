/**
 * `META/uploads/` in a bucket: the parts of each direct upload, `ID-00001` and on, and once it is
 * complete the receipt `ID-done`. Parts are deleted first to last, so that those which remain
 * never pass for a shorter binary.
 */
import { StoreError } from '../../core/base/errors.js';
import type { DataRecord } from '../../core/contracts/data-store.js';
import type { Bucket, ListedObject } from './bucket.js';
import { checkParts, type Part } from './direct-parts.js';
import type { UploadClaim } from './direct-token.js';
import { download } from './download.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const FOLDER = 'META/uploads/';
const NAME = /^META\/uploads\/([0-9a-f]{32})-(\d{5}|done)$/;

type StagedPart = Part & ListedObject;

export function partName(uploadId: string, number: number): string {
  return `${FOLDER}${uploadId}-${String(number).padStart(5, '0')}`;
}

function receiptName(uploadId: string): string {
  return `${FOLDER}${uploadId}-done`;
}

/** Another process may finish first at any moment, and delete the parts. Its receipt then holds. */
export async function completeUpload(
  bucket: Bucket,
  { uploadId, maxSize }: UploadClaim,
  put: (bytes: AsyncIterable<Uint8Array>) => Promise<DataRecord>,
): Promise<DataRecord> {
  const earlier = await readReceipt(bucket, uploadId);
  if (earlier) return earlier;
  const parts = await listParts(bucket, uploadId);
  let record: DataRecord;
  try {
    checkParts(parts, maxSize);
    record = await put(readParts(bucket, parts));
  } catch (error) {
    const quicker = await readReceipt(bucket, uploadId).catch(
      processDiagnostics.ignore('read a receipt'),
    );
    if (quicker) return quicker;
    throw error;
  }
  const quicker = await readReceipt(bucket, uploadId);
  if (quicker) return quicker;
  await bucket.put(receiptName(uploadId), Buffer.from(JSON.stringify(record)));
  // The binary is safe. Collection removes what stays.
  await deleteInOrder(bucket, parts).catch(processDiagnostics.ignore('delete staged parts'));
  return record;
}

/** Removes the uploads to which nothing was written since `before`, and counts their parts. */
export async function removeStaleUploads(
  bucket: Bucket,
  before: number,
  dryRun: boolean,
): Promise<number> {
  let count = 0;
  for await (const objects of eachUpload(bucket)) {
    if (objects.some(({ modified }) => modified >= before)) continue;
    count += objects.filter(({ name }) => !name.endsWith('done')).length;
    if (!dryRun) await deleteInOrder(bucket, objects);
  }
  return count;
}

async function* eachUpload(bucket: Bucket): AsyncIterable<ListedObject[]> {
  const objects: ListedObject[] = [];
  let current: string | undefined;
  for await (const object of bucket.list(FOLDER)) {
    const uploadId = NAME.exec(object.name)?.[1];
    if (uploadId === undefined) continue;
    if (uploadId !== current && objects.length > 0) yield objects.splice(0);
    current = uploadId;
    objects.push(object);
  }
  if (objects.length > 0) yield objects;
}

async function listParts(bucket: Bucket, uploadId: string): Promise<StagedPart[]> {
  const parts: StagedPart[] = [];
  for await (const object of bucket.list(`${FOLDER}${uploadId}-`)) {
    const number = Number(NAME.exec(object.name)?.[2]);
    if (number > 0) parts.push({ ...object, number });
  }
  return parts;
}

/** Holds each part to the length that was checked. */
async function* readParts(bucket: Bucket, parts: readonly StagedPart[]): AsyncIterable<Uint8Array> {
  for (const { name, number, length } of parts) {
    let read = 0;
    for await (const chunk of download(bucket, name)) {
      read += chunk.length;
      if (read > length) break;
      yield chunk;
    }
    if (read === length) continue;
    throw new StoreError(
      'INVALID_STATE',
      `Part ${number} of the upload changed while it was being completed. ` +
        'Wait for every PUT to end, and complete it again.',
    );
  }
}

async function readReceipt(bucket: Bucket, uploadId: string): Promise<DataRecord | undefined> {
  const bytes = await bucket.get(receiptName(uploadId));
  return bytes && (JSON.parse(Buffer.from(bytes).toString()) as DataRecord);
}

async function deleteInOrder(bucket: Bucket, objects: readonly ListedObject[]): Promise<void> {
  for (const { name } of objects) await bucket.delete(name);
}
