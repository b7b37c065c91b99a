/** Opens the folders and zips of one import, and releases them when it ends. */
import { mkdir, open, stat, writeFile, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { makeTemporary, removeScratch } from '../../../files/scratch-directory.js';
import { openDisk } from './disk.js';
import { onlyFolderIn, type FileEntry } from './entry.js';
import { DEFAULT_MAX_RATIO, Expansion } from './expansion.js';
import { processDiagnostics } from '../../../core/contracts/diagnostics.js';

export interface SourceTree {
  readonly top: FileEntry;
  /** Present for a zip. */
  readonly expansion?: Expansion;
}

/** A zip that holds only one of these holds content, not a wrapping folder. */
const TOP_NAMES = ['jcr_root', 'META-INF', 'apps', 'conf', 'content', 'etc', 'home', 'libs', 'var'];

export function isZipStart(start: Buffer): boolean {
  return ['PK\x03\x04', 'PK\x05\x06'].includes(start.toString('latin1', 0, 4));
}

export class Sources {
  private readonly trees = new Map<string, SourceTree>();
  private readonly handles: FileHandle[] = [];
  private scratch?: string;
  private scratchFiles = 0;

  constructor(private readonly maxRatio = DEFAULT_MAX_RATIO) {}

  /** A folder, or a zip without the folder that wraps its content. */
  async open(source: string): Promise<SourceTree> {
    const tree = this.trees.get(source) ?? (await this.openNew(source));
    this.trees.set(source, tree);
    return tree;
  }

  /** A zip is read from its end, so one inside a source is first copied to a temporary file. */
  async openInner(file: FileEntry, expansion?: Expansion): Promise<SourceTree> {
    const copy = await this.scratchPath();
    await writeFile(copy, file.stream());
    return this.openArchive(copy, file.location, expansion);
  }

  /** Copies a folder of a zip to a temporary one, for a reader that needs real files. */
  async unpack(folder: FileEntry, target?: string): Promise<string> {
    target ??= await this.scratchPath();
    await mkdir(target);
    for (const entry of await folder.list()) {
      if (entry.isFolder) await this.unpack(entry, join(target, entry.name));
      else await writeFile(join(target, entry.name), entry.stream(), { flag: 'wx' });
    }
    return target;
  }

  async close(): Promise<void> {
    const unclosed = processDiagnostics.ignore('close a zip');
    await Promise.all(this.handles.map((handle) => handle.close().catch(unclosed)));
    if (this.scratch) await removeScratch(this.scratch);
  }

  private async openNew(source: string): Promise<SourceTree> {
    if ((await stat(source)).isDirectory()) return { top: await openDisk(source) };
    return this.openArchive(source, source);
  }

  private async openArchive(
    file: string,
    location: string,
    outer?: Expansion,
  ): Promise<SourceTree> {
    const { openZip } = await import('./zip.js');
    const handle = await open(file);
    this.handles.push(handle);
    const expansion = outer ?? new Expansion((await handle.stat()).size, this.maxRatio);
    const top = await openZip(handle, location, expansion);
    const only = await onlyFolderIn(top);
    return { top: only && !TOP_NAMES.includes(only.name) ? only : top, expansion };
  }

  private async scratchPath(): Promise<string> {
    this.scratch ??= await makeTemporary('cns-import-');
    return join(this.scratch, String(this.scratchFiles++));
  }
}
