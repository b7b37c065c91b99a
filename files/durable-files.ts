/** File operations that survive a power cut, and the errors that their failures become. */
import { randomUUID } from 'node:crypto';
import type { Stats } from 'node:fs';
import { mkdir, open, rm, type FileHandle } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { hasCode, messageOf, StoreError } from '../core/base/errors.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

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

/**
 * Writes and syncs a file that must not exist yet. Its name is not yet durable.
 * @param like a mode, or the file whose mode and owner it takes.
 */
export async function writeNewFile(
  file: string,
  data: string | Uint8Array | ((handle: FileHandle) => Promise<void>),
  like?: number | Stats,
): Promise<void> {
  const handle = await open(file, 'wx', typeof like === 'object' ? like.mode : like);
  try {
    if (typeof like === 'object') {
      await handle.chmod(like.mode);
      // Only root may give a file away.
      await handle.chown(like.uid, like.gid).catch(processDiagnostics.ignore(`chown ${file}`));
    }
    await (typeof data === 'function' ? data(handle) : handle.writeFile(data));
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Removes leftovers. It never throws, so it cannot hide the error being handled. */
export async function discard(path: string): Promise<void> {
  await rm(path, { recursive: true, force: true }).catch(
    processDiagnostics.ignore(`remove ${path}`),
  );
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
