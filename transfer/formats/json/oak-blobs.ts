/** The binaries of an Oak export: inlined in their ids, or in a FileDataStore beside the file. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { quote, StoreError } from '../../../core/base/errors.js';
import { findBlob } from '../../../core/journal/stored-blob.js';
import type { Blob } from '../../../core/contracts/property-state.js';
import { ifExists } from '../../../files/durable-files.js';
import { invalidInput } from '../../import/input-errors.js';
import type { SourceBinary } from '../../import/source.js';
import { blobFolderOf } from '../jsonl/line.js';

type Loader = SourceBinary['values'][number];
type Store = Parameters<Loader>[0];

/** The names that `oak-run export` gives to what it writes. */
export const OAK_FILE = 'nodestates.json';
export const OAK_BLOBS = 'blobs';

/** Inlined bytes, a digest, or the id of a direct upload; then perhaps the length. */
const ID = /^(?:0x([0-9a-f]*)|([0-9a-f]{6}[0-9a-f-]{0,200}))(?:#(\d{1,16}))?$/i;
const DIGESTS = new Map([
  [40, 'sha1'],
  [64, 'sha256'],
]);
const REMEMBERED_BLOBS = 10_000;

export class OakBlobs {
  private readonly folders: readonly string[];
  private readonly loaded = new Map<string, Promise<Blob>>();

  constructor(file: string) {
    this.folders = [blobFolderOf(file), join(dirname(file), OAK_BLOBS)];
  }

  /** @throws INVALID_INPUT at once if `blobId` is not an id. */
  loader(blobId: string, place: string): Loader {
    const [match, inline, id, length] = ID.exec(blobId) ?? [];
    if (match === undefined || (inline?.length ?? 0) % 2 !== 0) {
      throw invalidInput(place, `${quote(blobId)} is not a blob id. Export with --blobs=true.`);
    }
    return async (store) => {
      const blob = await (inline === undefined
        ? this.load(store, id, place)
        : store.createBlob(Buffer.from(inline, 'hex')));
      if (length === undefined || Number(length) === blob.length) return blob;
      const cause = `The binary ${quote(blobId)} has ${blob.length} bytes. Export it again.`;
      throw invalidInput(place, cause);
    };
  }

  private load(store: Store, id: string, place: string): Promise<Blob> {
    if (this.loaded.size >= REMEMBERED_BLOBS) this.loaded.clear();
    const blob = this.loaded.get(id) ?? this.copy(store, id, place);
    this.loaded.set(id, blob);
    return blob;
  }

  private async copy(store: Store, id: string, place: string): Promise<Blob> {
    for (const folder of this.folders) {
      const file = await fileIn(folder, id, place);
      if (file) return store.createBlob(verified(file, id, place));
    }
    const blob = await findBlob(store, id);
    if (blob) return blob;
    throw new StoreError(
      'BLOB_NOT_FOUND',
      `${place}: The binary ${id} is not in ${this.folders.join(', ')} or the instance. ` +
        'Nothing was imported. Keep the folder of binaries beside the file.',
    );
  }
}

async function fileIn(folder: string, id: string, place: string): Promise<string | undefined> {
  const named = join(folder, id.slice(0, 2), id.slice(2, 4), id.slice(4, 6), id);
  const file = await ifExists(realpath(named));
  if (!file) return undefined;
  const boundary = join(await realpath(dirname(folder)), basename(folder), sep);
  if (file.startsWith(boundary) && (await stat(file)).isFile()) return file;
  throw invalidInput(
    place,
    `${named} is not a regular file inside ${folder}. Replace any link with its content.`,
  );
}

async function* verified(file: string, id: string, place: string): AsyncIterable<Uint8Array> {
  const algorithm = id.includes('-') ? undefined : DIGESTS.get(id.length);
  const hash = algorithm === undefined ? undefined : createHash(algorithm);
  for await (const chunk of createReadStream(file) as AsyncIterable<Buffer>) {
    hash?.update(chunk);
    yield chunk;
  }
  if (hash && hash.digest('hex') !== id.toLowerCase()) {
    throw invalidInput(place, `The binary ${file} is damaged. Export it again.`);
  }
}
