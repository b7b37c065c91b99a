import { StoreError } from '../../../core/base/errors.js';

/** A file or folder of a source, on disk or in a zip. Nothing outside the source is ever read. */
export interface FileEntry {
  readonly name: string;
  /** For messages. */
  readonly location: string;
  readonly isFolder: boolean;
  /** Sorted by name, without the litter of version control and file managers. */
  list(): Promise<FileEntry[]>;
  stream(): AsyncIterable<Uint8Array>;
  /** The whole file, or its first `length` bytes. */
  bytes(length?: number): Promise<Buffer>;
}

const MAX_WHOLE_MIB = 256;

/** For a file that is about to be held in memory. */
export function checkWholeSize(location: string, size: number): void {
  if (size <= MAX_WHOLE_MIB * 2 ** 20) return;
  throw new StoreError(
    'LIMIT_EXCEEDED',
    `${location} passes the limit of ${MAX_WHOLE_MIB} MiB for one document. Split it.`,
  );
}

export async function entryAt(top: FileEntry, ...names: string[]): Promise<FileEntry | undefined> {
  let entry: FileEntry | undefined = top;
  for (const name of names) entry = entry && (await entry.list()).find((e) => e.name === name);
  return entry;
}

/** The folder that is all that `folder` holds, if there is one. */
export async function onlyFolderIn(folder: FileEntry): Promise<FileEntry | undefined> {
  const entries = await folder.list();
  return entries.length === 1 && entries[0].isFolder ? entries[0] : undefined;
}

/** The start of a file. Without its zero bytes, UTF-16 shows the same ASCII as other encodings. */
export async function asciiHead(file: FileEntry, length: number): Promise<string> {
  return (await file.bytes(length)).toString().replaceAll('\0', '');
}

export function byName(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1;
}
