/** Finds a package's content, its filter and the packages inside it. */
import { realpath } from 'node:fs/promises';
import { sep } from 'node:path';
import { StoreError } from '../../../core/base/errors.js';
import { joinPath, toPath } from '../../../core/paths/path.js';
import { fileChunks, readBytes } from '../../../files/text-file.js';
import { asciiHead, entryAt, onlyFolderIn, type FileEntry } from '../../import/folders/entry.js';
import { isZipStart, type SourceTree } from '../../import/folders/sources.js';
import { invalidInput } from '../../import/input-errors.js';
import type { ReadContext } from '../../import/source.js';
import { MAX_FILTER_BYTES, parseFilter } from './filter-file.js';
import type { Filter } from './filter.js';
import { decodeFileName } from './names.js';

export interface Package {
  readonly root: FileEntry;
  /** Whether `root` is a `jcr_root`, and not a folder that stands for some other node. */
  readonly isJcrRoot: boolean;
  readonly filter?: Filter;
}

const MAX_NESTING = 8;
const MAX_PACKAGES = 500;
const INSTALLED = /^\/etc\/packages\/|^\/(apps|libs)\/(.*\/)?install\/(\d+\/)?[^/]+$/s;
const FOR_RUN_MODE = /^\/(apps|libs)\/(.*\/)?install\.[^/]+\/(\d+\/)?[^/]+$/s;
const KEEPS_NESTED = /key=["']subPackageHandling["']\s*>\s*\*;(ignore|add)\s*</;

/** The folder that has a `jcr_root`: `top`, or one that it only wraps. */
export async function packageFolder(top: FileEntry): Promise<FileEntry | undefined> {
  if (top.name === 'jcr_root') return undefined;
  for (let folder: FileEntry | undefined = top; folder; folder = await onlyFolderIn(folder)) {
    const names = (await folder.list()).map(({ name }) => name);
    if (names.includes('jcr_root')) return folder;
    if (names.includes('META-INF') && (await vaultFile(folder, 'filter.xml'))) return folder;
  }
  return undefined;
}

/** The path that a folder below a `jcr_root` stands for, if it is in one. */
export async function homeOf(source: string): Promise<string | undefined> {
  const steps = (await realpath(source)).split(sep);
  const index = steps.lastIndexOf('jcr_root');
  return index < 0 ? undefined : toPath(steps.slice(index + 1).map(decodeFileName));
}

/** In the order of installation. All are opened first, so that a limit stops the import early. */
export async function openPackages(source: string, context: ReadContext): Promise<Package[]> {
  const tree = await context.sources.open(source);
  const given = context.filter === undefined ? undefined : await givenFilter(context.filter);
  const folder = await packageFolder(tree.top);
  const packages: Package[] = [];

  async function add(
    from: FileEntry,
    { expansion }: SourceTree,
    depth: number,
    own?: Filter,
  ): Promise<void> {
    if (depth > MAX_NESTING || packages.length >= MAX_PACKAGES) {
      throw new StoreError(
        'LIMIT_EXCEEDED',
        `${from.location}: An import takes ${MAX_PACKAGES} packages, nested ${MAX_NESTING} deep. ` +
          'Nothing was imported. Import the inner packages separately.',
      );
    }
    const filterFile = own ? undefined : await vaultFile(from, 'filter.xml');
    const filter = filterFile ? await readFilter(filterFile) : own;
    const root = (await entryAt(from, 'jcr_root')) ?? (await emptyRoot(from));
    packages.push({ root, isJcrRoot: true, filter });

    const properties = await vaultFile(from, 'properties.xml');
    if (properties && KEEPS_NESTED.test(await asciiHead(properties, 2 ** 20))) return;
    for await (const [path, file] of zipsBelow(root, '/')) {
      if (filter && !filter.modeOf(path)) continue;
      if (FOR_RUN_MODE.test(path)) context.skip(path, 'a package for a run mode, kept as a file');
      if (!INSTALLED.test(path) || !isZipStart(await file.bytes(4))) continue;
      const inner = await context.sources.openInner(file, expansion);
      const innerFolder = await packageFolder(inner.top);
      if (innerFolder) await add(innerFolder, inner, depth + 1);
    }
  }

  if (folder) await add(folder, tree, 0, given);
  else packages.push({ root: tree.top, isJcrRoot: tree.top.name === 'jcr_root', filter: given });
  return packages;
}

async function vaultFile(folder: FileEntry, name: string): Promise<FileEntry | undefined> {
  return entryAt(folder, 'META-INF', 'vault', name);
}

async function readFilter(file: FileEntry): Promise<Filter> {
  return parseFilter(await file.bytes(MAX_FILTER_BYTES + 1), file.location);
}

async function givenFilter(file: string): Promise<Filter> {
  return parseFilter(await readBytes(fileChunks(file), file, MAX_FILTER_BYTES), file);
}

async function* zipsBelow(folder: FileEntry, path: string): AsyncIterable<[string, FileEntry]> {
  for (const entry of await folder.list()) {
    const below = joinPath(path, decodeFileName(entry.name));
    if (!/^\/(apps|libs|etc$|etc\/packages)(\/|$)/.test(below)) continue;
    // FileVault keeps what a package overwrote in `.snapshot`.
    if (entry.isFolder && entry.name !== '.snapshot') yield* zipsBelow(entry, below);
    else if (/\.zip$/i.test(entry.name)) yield [below, entry];
  }
}

/** A package that only deletes needs no `jcr_root`. One whose content is misplaced must not pass. */
async function emptyRoot(folder: FileEntry): Promise<FileEntry> {
  const stray = (await folder.list()).find(({ name, isFolder }) => isFolder && name !== 'META-INF');
  if (stray)
    throw invalidInput(stray.location, 'The package has no jcr_root. Put its content in one.');
  return {
    name: 'jcr_root',
    location: folder.location,
    isFolder: true,
    list: async () => [],
    stream: () => folder.stream(),
    bytes: (length) => folder.bytes(length),
  };
}
