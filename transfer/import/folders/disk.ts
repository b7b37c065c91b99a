/** A folder on disk. Nothing outside it is ever read. */
import { createReadStream, type Dirent } from 'node:fs';
import { open, readdir, realpath, stat } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { isJunkName } from '../../../files/file-names.js';
import { invalidInput } from '../input-errors.js';
import { byName, checkWholeSize, type FileEntry } from './entry.js';
import { processDiagnostics } from '../../../core/contracts/diagnostics.js';

export async function openDisk(folder: string): Promise<FileEntry> {
  const real = await realpath(folder);
  return new DiskEntry(basename(real), folder, real);
}

/** A link is judged only when it is read, so that one in an excluded path does no harm. */
class DiskEntry implements FileEntry {
  readonly isFolder: boolean;

  constructor(
    readonly name: string,
    readonly location: string,
    private readonly boundary: string,
    private readonly dirent?: Dirent,
  ) {
    this.isFolder = dirent?.isDirectory() ?? true;
  }

  async list(): Promise<FileEntry[]> {
    if (!this.isFolder) throw invalidInput(this.location, 'This must be a folder, not a link.');
    return (await readdir(this.location, { withFileTypes: true }))
      .filter(({ name }) => !isJunkName(name))
      .sort(byName)
      .map((item) => new DiskEntry(item.name, join(this.location, item.name), this.boundary, item));
  }

  async *stream(): AsyncIterable<Uint8Array> {
    yield* createReadStream(await this.regularFile()) as AsyncIterable<Buffer>;
  }

  async bytes(length?: number): Promise<Buffer> {
    const handle = await open(await this.regularFile());
    try {
      if (length === undefined) {
        checkWholeSize(this.location, (await handle.stat()).size);
        return await handle.readFile();
      }
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(length));
      return buffer.subarray(0, bytesRead);
    } finally {
      await handle.close();
    }
  }

  private async regularFile(): Promise<string> {
    if (this.dirent?.isFile()) return this.location;
    const target = await realpath(this.location).catch(processDiagnostics.ignore('follow a link'));
    const inside = target?.startsWith(join(this.boundary, sep));
    if (target && inside && (await stat(target)).isFile()) return target;
    throw invalidInput(
      this.location,
      `${
        this.dirent?.isSymbolicLink()
          ? 'A symbolic link is followed only to a file inside the imported folder.'
          : 'This is not a regular file.'
      } Replace it with its content, or exclude its path.`,
    );
  }
}
