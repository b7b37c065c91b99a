/** The secret behind pseudonyms. With it, values can be found by guessing, so no clone holds it. */
import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { makeDirectory, syncDirectory, writeFailure } from '../../files/durable-files.js';
import { writeNewFile } from '../../files/durable-files.js';
import { hasCode, messageOf, StoreError } from '../../core/base/errors.js';
import type { CloneRecord } from '../../instance/clone/clone-record.js';
import { Projection } from '../../instance/clone/projection.js';

const KEY_BYTES = 32;
const MIN_KEY_BYTES = 16;
const OWNER_ONLY = 0o600;

export function randomKey(): Buffer {
  return randomBytes(KEY_BYTES);
}

/** Keeps a key that is already there. */
export async function createKeyFile(file: string): Promise<void> {
  try {
    await makeDirectory(dirname(file));
    await writeNewFile(file, randomKey(), OWNER_ONLY);
    await syncDirectory(dirname(file));
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw writeFailure(file, error);
  }
}

export async function readKeyFile(file: string): Promise<Buffer> {
  const key = await readFile(file).catch((cause: unknown) => {
    throw new StoreError(
      'IO_ERROR',
      `Cannot read the mask's key in ${file}: ${messageOf(cause)}. Run this as the key's owner, ` +
        'restore the file, or clone again.',
      { cause },
    );
  });
  if (key.length >= MIN_KEY_BYTES) return key;
  throw new StoreError(
    'INVALID_INPUT',
    `The mask's key in ${file} is shorter than ${MIN_KEY_BYTES} bytes, and could be guessed. ` +
      'Name a file that does not exist yet, and a key is made there.',
  );
}

/** A clone's projection at the root, with its key. For a full clone it `isIdentity`. */
export async function projectionOf(record: CloneRecord): Promise<Projection> {
  const key = record.maskKey === undefined ? undefined : await readKeyFile(record.maskKey);
  return Projection.of(record, { key });
}
