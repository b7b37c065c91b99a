/** Where a clone may go. */
import { readdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { contains, futureRealPath } from '../../files/file-names.js';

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
    throw hasCode(error, 'ENOTDIR') ? targetTaken(real) : error;
  });
  if (names.length > 0) throw targetTaken(real);
  return real;
}

export function targetTaken(target: string): StoreError {
  return new StoreError(
    'ALREADY_EXISTS',
    `Cannot clone into ${target}: something is already there. Choose a new or empty directory.`,
  );
}
