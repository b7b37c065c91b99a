/** Lets remote clients send binaries to the storage, and fetch them from it, by expiring URIs. */
import { toMilliseconds, type Duration } from '../core/base/duration.js';
import { quote, StoreError } from '../core/base/errors.js';
import { checkOptions, is } from '../core/base/options.js';
import type { BinaryUpload, DataStore, DirectAccess } from '../core/contracts/data-store.js';
import { EngineNodeStore } from '../core/engine/engine-node-store.js';
import type { NodeStore } from '../core/contracts/node-store.js';
import { Binary } from '../core/tree/blob.js';
import type { Blob } from '../core/contracts/property-state.js';
import { contentDisposition, contentType } from '../blobs/content-headers.js';

const LONGEST_SECONDS = 7 * 86400;

export interface UploadOptions {
  /** How long the URIs work: from a second to seven days. The default is `1h`. */
  readonly expiresIn?: Duration;
}

export interface DownloadOptions {
  /** How long the URI works: from a second to seven days. The default is `15m`. */
  readonly expiresIn?: Duration;
  /** The name to save the file under. Any text will do. */
  readonly fileName?: string;
  /** The default is `application/octet-stream`. */
  readonly mediaType?: string;
  /** The default is `attachment`. With `inline`, a browser runs the scripts of HTML and SVG. */
  readonly disposition?: 'attachment' | 'inline';
}

/**
 * Makes the URIs for one binary of at most `maxSize` bytes. `maxURIs` is -1 for any number.
 * @throws NOT_SUPPORTED unless the store writes its binaries to S3.
 */
export async function initiateBinaryUpload(
  store: NodeStore,
  maxSize: number,
  maxURIs = -1,
  options: UploadOptions = {},
): Promise<BinaryUpload> {
  checkOptions('initiateBinaryUpload', options, { expiresIn: is.checkedLater });
  const seconds = secondsOf(options.expiresIn ?? '1h');
  if (!Number.isSafeInteger(maxSize) || maxSize < 1) {
    throw invalid('maxSize', maxSize, 'a whole number of bytes, 1 or more');
  }
  if (!Number.isSafeInteger(maxURIs) || (maxURIs < 1 && maxURIs !== -1)) {
    throw invalid('maxURIs', maxURIs, 'a whole number from 1 up, or -1 for any number');
  }
  return uploadTarget(store).uploads.initiate(maxSize, maxURIs, seconds);
}

/**
 * Turns what was sent into a binary like that of `createBlob`, which a commit must then name.
 * Any process that writes to the same bucket can call it, and calling it again gives the same.
 * @throws INVALID_ARGUMENT for a changed token. INVALID_STATE if the parts make no whole.
 */
export async function completeBinaryUpload(store: NodeStore, uploadToken: string): Promise<Blob> {
  if (typeof uploadToken !== 'string') {
    const message = 'Give the uploadToken that initiateBinaryUpload returned, as a string.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  const { blobs, uploads } = uploadTarget(store);
  const { id, length } = await uploads.complete(uploadToken);
  if (await blobs.stat(id)) return new Binary(id, length, blobs);
  throw new StoreError(
    'BLOB_NOT_FOUND',
    `The upload was completed as binary ${id}, which has since been collected. Upload it again.`,
  );
}

/**
 * A URI from which anyone can `GET` the binary until it expires. Null for one that is not in a
 * bucket, such as that of a mount with a folder of binaries: serve `blob.stream()` instead.
 * @throws NOT_SUPPORTED if the store reads no bucket at all.
 */
export async function getDownloadURI(
  store: NodeStore,
  blob: Blob,
  options: DownloadOptions = {},
): Promise<string | null> {
  checkOptions('getDownloadURI', options, {
    expiresIn: is.checkedLater,
    fileName: is.checkedLater,
    mediaType: is.checkedLater,
    disposition: is.checkedLater,
  });
  const seconds = secondsOf(options.expiresIn ?? '15m');
  const response = {
    contentType: contentType(options.mediaType),
    contentDisposition: contentDisposition(options.disposition, options.fileName),
  };
  if (!(blob instanceof Binary)) {
    const message = 'getDownloadURI takes a Blob, such as the value of a Binary property.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  if (!(store instanceof EngineNodeStore)) throw unsupported('download');
  store.checkOpen();
  const homes = new Set([
    ...(Buffer.isBuffer(blob.home) ? [] : [blob.home]),
    ...store.dataStores(),
  ]);
  const offers = [...homes].flatMap((home) => home.directAccess ?? []);
  if (offers.length === 0) throw unsupported('download');
  for (const access of offers) {
    const uri = await access.downloadURI(blob.id, response, seconds);
    if (uri !== undefined) return uri;
  }
  return null;
}

function uploadTarget(store: NodeStore): {
  blobs: DataStore;
  uploads: NonNullable<DirectAccess['uploads']>;
} {
  if (!(store instanceof EngineNodeStore)) throw unsupported('upload');
  store.checkWritable();
  const { blobs } = store;
  const uploads = blobs.directAccess?.uploads;
  if (!uploads) throw unsupported('upload');
  return { blobs, uploads };
}

function secondsOf(expiresIn: Duration): number {
  const seconds = Math.floor(toMilliseconds(expiresIn, 'expiresIn') / 1000);
  if (seconds >= 1 && seconds <= LONGEST_SECONDS) return seconds;
  throw invalid('expiresIn', expiresIn, 'from "1s" to "7d". A number counts milliseconds');
}

function invalid(name: string, value: unknown, wanted: string): StoreError {
  const shown = typeof value === 'number' ? value : `the ${typeof value} ${quote(String(value))}`;
  return new StoreError('INVALID_ARGUMENT', `${name} cannot be ${shown}. Give ${wanted}.`);
}

function unsupported(direction: 'upload' | 'download'): StoreError {
  const instead = direction === 'upload' ? 'createBlob()' : 'blob.stream()';
  return new StoreError(
    'NOT_SUPPORTED',
    `This store's data store has no direct ${direction}. ` +
      `Use ${instead}, or set "blobs" in its configuration to an S3 bucket of its own.`,
  );
}
