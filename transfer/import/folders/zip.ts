/** A zip as a tree of entries, read in place. Its listing is held in memory. */
import { isUtf8 } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import yauzl from 'yauzl';
import { messageOf, quote, StoreError } from '../../../core/base/errors.js';
import { MAX_DEPTH } from '../../../core/base/limits.js';
import { isJunkName } from '../../../files/file-names.js';
import { invalidInput } from '../input-errors.js';
import { byName, checkWholeSize, type FileEntry } from './entry.js';
import type { Expansion } from './expansion.js';

interface Archive {
  readonly handle: FileHandle;
  readonly zip: yauzl.ZipFile;
}

const CHUNK_BYTES = 128 * 1024;
const STORED = 0;
const DEFLATED = 8;
/** Room for `jcr_root`, the folders that wrap it, and a file's own name. */
const MAX_STEPS = MAX_DEPTH + 16;

/** The caller closes `handle` once it has read all that it needs. */
export async function openZip(
  handle: FileHandle,
  location: string,
  expansion: Expansion,
): Promise<FileEntry> {
  try {
    const zip = await yauzl.fromFdPromise(handle.fd, { decodeStrings: false });
    const top = new ZipEntry({ handle, zip }, '', location);
    for await (const record of zip.eachEntry()) {
      const name = nameOf(record);
      expansion.add(record.uncompressedSize, location);
      top.add(stepsOf(name, location), name.endsWith('/') ? undefined : record, expansion);
    }
    return top;
  } catch (error) {
    throw asDamage(error, location);
  }
}

/** Many tools write UTF-8 without setting the flag for it, and some write backslashes. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: yauzl.Entry): string {
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? 0x800 : 0);
  return yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
}

function stepsOf(name: string, location: string): string[] {
  const steps = name.split('/').filter((step) => step !== '' && step !== '.');
  if (steps.includes('..') || /^(\/.|[a-z]:\/)|\0/is.test(name)) {
    const cause = `The entry ${quote(name)} is not a path inside the archive. Build the zip again.`;
    throw invalidInput(location, cause);
  }
  if (steps.length <= MAX_STEPS) return steps;
  throw new StoreError(
    'LIMIT_EXCEEDED',
    `${location}: The entry ${quote(name)} passes the depth limit of ${MAX_DEPTH}. Flatten it.`,
  );
}

function asDamage(error: unknown, location: string): unknown {
  if (error instanceof StoreError || (error instanceof Error && 'syscall' in error)) return error;
  const cause = messageOf(error).replace(/\.$/, '');
  return invalidInput(location, `The zip is damaged: ${cause}. Copy or build it again.`);
}

class ZipEntry implements FileEntry {
  private readonly children?: Map<string, ZipEntry>;

  constructor(
    private readonly archive: Archive,
    readonly name: string,
    private readonly parent: ZipEntry | string,
    private readonly record?: yauzl.Entry,
  ) {
    if (!record) this.children = new Map();
  }

  get isFolder(): boolean {
    return !this.record;
  }

  get location(): string {
    return typeof this.parent === 'string' ? this.parent : `${this.parent.location}/${this.name}`;
  }

  /** Adds a file or, without a record, a folder. */
  add(steps: readonly string[], record: yauzl.Entry | undefined, expansion: Expansion): void {
    if (steps.some((step) => isJunkName(step))) return;
    steps.reduce<ZipEntry>((parent, name, index) => {
      const file = index === steps.length - 1 ? record : undefined;
      const known = parent.children!.get(name);
      if (known && (file || !known.isFolder)) {
        throw invalidInput(known.location, 'The zip has two entries of this name. Remove one.');
      }
      if (known) return known;
      if (index < steps.length - 1) expansion.addFolder(this.location);
      const entry = new ZipEntry(this.archive, name, parent, file);
      parent.children!.set(name, entry);
      return entry;
    }, this);
  }

  async list(): Promise<FileEntry[]> {
    if (!this.children) throw invalidInput(this.location, 'This must be a folder.');
    return [...this.children.values()].sort(byName);
  }

  /** Checks the size as it goes, since the limit on expansion trusts it, and the CRC at the end. */
  async *stream(): AsyncIterable<Uint8Array> {
    const record = this.readableRecord();
    let size = 0;
    let checksum = 0;
    try {
      for await (const chunk of contentOf(this.archive, record)) {
        size += chunk.length;
        if (size > record.uncompressedSize) throw new Error('the entry is larger than it declares');
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
      if (size < record.uncompressedSize || checksum !== record.crc32) {
        throw new Error('the entry does not match its checksum');
      }
    } catch (error) {
      throw asDamage(error, this.location);
    }
  }

  async bytes(length?: number): Promise<Buffer> {
    if (length === undefined) checkWholeSize(this.location, this.readableRecord().uncompressedSize);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of this.stream()) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > (length ?? Infinity)) break;
    }
    return Buffer.concat(chunks).subarray(0, length);
  }

  private readableRecord(): yauzl.Entry {
    const { record } = this;
    const refuse = (cause: string): Error => invalidInput(this.location, cause);
    if (!record) throw refuse('This must be a file.');
    if (((record.externalFileAttributes >>> 16) & 0o170000) === 0o120000) {
      throw refuse('A symbolic link in a zip is not followed. Zip its content, or exclude it.');
    }
    if (record.isEncrypted()) throw refuse('The entry is encrypted. Unpack the zip first.');
    if (record.compressionMethod !== STORED && record.compressionMethod !== DEFLATED) {
      throw refuse('The entry is compressed with something other than deflate. Unpack it first.');
    }
    return record;
  }
}

function contentOf(archive: Archive, record: yauzl.Entry): AsyncIterable<Buffer> {
  const raw = rawBytes(archive, record);
  if (record.compressionMethod === STORED || record.compressedSize === 0) return raw;
  const chunkSize = Math.min(CHUNK_BYTES, record.uncompressedSize + 64);
  // A failure destroys the last stream, and so reaches its reader.
  return pipeline(raw, createInflateRaw({ chunkSize }), () => undefined);
}

async function* rawBytes({ handle, zip }: Archive, record: yauzl.Entry): AsyncIterable<Buffer> {
  const { fileDataStart } = await zip.readLocalFileHeaderPromise(record, { minimal: true });
  for (let done = 0; done < record.compressedSize;) {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, record.compressedSize - done));
    const { bytesRead } = await handle.read(buffer, 0, buffer.length, fileDataStart + done);
    if (bytesRead === 0) throw new Error('the file ends inside the entry');
    done += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
