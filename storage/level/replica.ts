/**
 * Where a member keeps its copy of a shared store. A process takes the first of `replica/0`,
 * `replica/1`, … that no other has open, so a restart fetches only what it missed.
 */
import { readdir, realpath, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode } from '../../core/base/errors.js';
import type { Storage } from '../../core/contracts/storage.js';
import { LevelStorage } from './level-storage.js';
import { whileLocked } from './lock.js';
import { makeTemporary } from '../../files/scratch-directory.js';

const FOLDER = 'replica';
/** Further processes get a temporary replica. */
const KEPT_REPLICAS = 64;
const SCRATCH_PREFIX = 'cns-replica-';

/** Always writable. It is temporary if the instance's directory is not. */
export async function openReplica(instanceDir: string): Promise<Storage> {
  for (let slot = 0; slot < KEPT_REPLICAS; slot++) {
    const dir = join(instanceDir, FOLDER, String(slot));
    try {
      return await LevelStorage.open(dir, { mustBeSound: true }).catch(async (error: unknown) => {
        if (!hasCode(error, 'CORRUPT', 'UNSUPPORTED_FORMAT')) throw error;
        await emptyReplica(dir);
        return LevelStorage.open(dir);
      });
    } catch (error) {
      if (!hasCode(error, 'STORE_LOCKED')) break;
    }
  }
  return temporaryReplica();
}

/** For a replica that is closed. @throws STORE_LOCKED if another process has taken it. */
export async function emptyReplica(location: string): Promise<void> {
  const dir = await realpath(location);
  await whileLocked(dir, async () => {
    for (const name of await readdir(dir)) {
      if (name !== 'LOCK') await rm(join(dir, name), { recursive: true, force: true });
    }
  });
}

export async function temporaryReplica(): Promise<Storage> {
  return LevelStorage.open(await makeTemporary(SCRATCH_PREFIX), { isScratch: true });
}
