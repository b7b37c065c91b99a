/** File operations that survive a power cut, and the errors that their failures become. */
import { randomUUID } from 'node:crypto';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { hasCode, messageOf, StoreError } from '../core/base/errors.js';

/** Resolves to `undefined` where the file, or a folder on the way to it, does not exist. */
export async function ifExists<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

export async function syncFile(file: string): Promise<void> {
  const handle = await open(file, process.platform === 'win32' ? 'r+' : 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Makes the names in `dir` durable, where the file system can. */
export async function syncDirectory(dir: string): Promise<void> {
  if (process.platform === 'win32') return;
  try {
    await syncFile(dir);
  } catch (error) {
    if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error;
  }
}

/** Makes `dir` and its missing parents. Resolves to the topmost folder made, if any. */
export async function makeDirectory(dir: string): Promise<string | undefined> {
  const first = await mkdir(resolve(dir), { recursive: true });
  if (first === undefined) return undefined;
  for (let made = resolve(dir); made.length >= first.length; made = dirname(made)) {
    await syncDirectory(dirname(made));
  }
  return first;
}

/** An unused name in `dir`. Jackrabbit's data store also knows `tmp*` as unfinished. */
export function temporaryName(dir: string): string {
  return join(dir, `tmp${randomUUID()}`);
}

/** Writes and syncs a file that must not exist yet. Its name is not yet durable. */
export async function writeNewFile(
  file: string,
  data: string | Uint8Array,
  mode?: number,
): Promise<void> {
  const handle = await open(file, 'wx', mode);
  try {
    await handle.writeFile(data);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Readers see the old bytes or the new, never a mixture. A failure leaves the old. */
export async function writeFileAtomically(
  file: string,
  data: string | Uint8Array,
  { mode }: { readonly mode?: number } = {},
): Promise<void> {
  const temporary = temporaryName(dirname(file));
  try {
    await writeNewFile(temporary, data, mode);
    await rename(temporary, file);
    await syncDirectory(dirname(file));
  } catch (error) {
    await discard(temporary);
    throw writeFailure(file, error);
  }
}

/** Removes leftovers. It never throws, so it cannot hide the error being handled. */
export async function discard(path: string): Promise<void> {
  await rm(path, { recursive: true, force: true }).catch(() => undefined);
}

/** A `StoreError` passes through unchanged. */
export function writeFailure(location: string, cause: unknown): StoreError {
  if (cause instanceof StoreError) return cause;
  const remedy = hasCode(cause, 'EACCES', 'EPERM', 'EROFS')
    ? 'Check that this user may write there.'
    : 'Check the location and the free space on its disk, then try again.';
  const message = `Cannot write to ${location}: ${messageOf(cause)}. ${remedy}`;
  return new StoreError('WRITE_FAILED', message, { cause });
}

/** A `StoreError` passes through unchanged. */
export function readFailure(location: string, cause: unknown): StoreError {
  if (cause instanceof StoreError) return cause;
  return new StoreError(
    'IO_ERROR',
    `Cannot read ${location}: ${messageOf(cause)}. Check that it exists and this user may read it.`,
    { cause },
  );
}
