/** `reference.key`: the secret with which a folder of binaries signs references. */
import { randomBytes } from 'node:crypto';
import { link, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode } from '../core/base/errors.js';
import {
  discard,
  ifExists,
  makeDirectory,
  syncDirectory,
  temporaryName,
  writeNewFile,
} from '../files/durable-files.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

const KEY_BYTES = 256;
const OWNER_ONLY = 0o600;

/** Absent if the key cannot be read or made. An empty file is no key: anyone could sign with it. */
export async function loadReferenceKey(
  dir: string,
  { create }: { readonly create: boolean },
): Promise<Uint8Array | undefined> {
  const file = join(dir, 'reference.key');
  try {
    let key = await ifExists(readFile(file));
    if (!key && create) {
      await createKey(dir, file);
      key = await readFile(file);
    }
    return key?.length ? key : undefined;
  } catch (error) {
    processDiagnostics.ignore('load the reference key')(error);
    return undefined;
  }
}

/** Linking, unlike renaming, never replaces the key of a process that was quicker. */
async function createKey(dir: string, file: string): Promise<void> {
  const key = randomBytes(KEY_BYTES);
  const temporary = temporaryName(dir);
  try {
    await makeDirectory(dir);
    await writeNewFile(temporary, key, OWNER_ONLY);
    // Some file systems have no hard links.
    await link(temporary, file).catch(() => writeNewFile(file, key, OWNER_ONLY));
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
  } finally {
    await discard(temporary);
  }
  await syncDirectory(dir);
}
