/** Where a clone may go, and how it appears there whole or not at all. */
import { mkdir, readdir, realpath, rename, rmdir } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { ifExists, makeDirectory, syncDirectory } from '../../files/durable-files.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { makeScratch, removeScratch, sweepScratch } from '../../files/scratch-directory.js';

export const SCRATCH_PREFIX = '.cns-clone-';

/**
 * The real path that the clone will have.
 * @param readOnly the folders that the clone reads, and so must not be put into.
 */
export async function checkTarget(target: string, readOnly: readonly string[]): Promise<string> {
  const real = await futureRealPath(resolve(target));
  for (const folder of readOnly) {
    if (!contains(await futureRealPath(folder), real)) continue;
    throw new StoreError(
      'INVALID_ARGUMENT',
      `Cannot clone into ${real}: the clone reads ${folder}. Choose a directory outside it.`,
    );
  }
  const names = await readdir(real).catch((error) => {
    if (hasCode(error, 'ENOENT')) return [];
    throw hasCode(error, 'ENOTDIR') ? taken(real) : error;
  });
  if (names.length > 0) throw taken(real);
  return real;
}

/** Lets `build` fill a directory beside `target`, then renames it. A failure leaves nothing. */
export async function buildInPlace<T>(
  target: string,
  mode: number,
  build: (dir: string) => Promise<T>,
): Promise<T> {
  const parent = dirname(target);
  const firstMade = await makeDirectory(parent);
  let scratch: string | undefined;
  try {
    await sweepScratch(parent, SCRATCH_PREFIX);
    scratch = await makeScratch(parent, SCRATCH_PREFIX);
    const dir = join(scratch, 'instance');
    await mkdir(dir, { mode });
    const result = await build(dir);
    await syncDirectory(dir);
    await rename(dir, target).catch((error) => {
      throw hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOTDIR') ? taken(target) : error;
    });
    await syncDirectory(parent);
    return result;
  } finally {
    if (scratch) await removeScratch(scratch);
    if (firstMade) await removeIfEmpty(parent, firstMade);
  }
}

async function removeIfEmpty(deepest: string, topmost: string): Promise<void> {
  for (let dir = deepest; dir.length >= topmost.length; dir = dirname(dir)) {
    await rmdir(dir).catch(() => undefined);
  }
}

export async function futureRealPath(path: string): Promise<string> {
  const real = await ifExists(realpath(path));
  if (real !== undefined || dirname(path) === path) return real ?? path;
  return join(await futureRealPath(dirname(path)), basename(path));
}

export function contains(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

function taken(target: string): StoreError {
  return new StoreError(
    'ALREADY_EXISTS',
    `Cannot clone into ${target}: something is already there. Choose a new or empty directory.`,
  );
}
