/** The file that says a store will never change again. */
import { join } from 'node:path';
import { StoreError } from '../../core/base/errors.js';
import { readVersionedFile, writeVersionedFile } from '../../files/versioned-file.js';

const MARKER = 'SEALED';

/** `dir` is the store's own directory: an instance's `nodes`. */
export async function isSealed(dir: string): Promise<boolean> {
  return (await readVersionedFile(join(dir, MARKER), () => true)) ?? false;
}

export function markSealed(dir: string): Promise<void> {
  return writeVersionedFile(join(dir, MARKER), {});
}

export async function refuseIfSealed(dir: string): Promise<void> {
  if (!(await isSealed(dir))) return;
  throw new StoreError(
    'READ_ONLY',
    `The store in ${dir} is sealed and never changes. Open it read-only, or change a clone of it.`,
  );
}
