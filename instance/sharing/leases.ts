/** Leases among the processes of one machine. The kernel keeps them, so they outlast any owner. */
import { createHash } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { sleep } from '../../core/base/clock.js';
import { hasCode } from '../../core/base/errors.js';
import type { Lease } from '../../core/contracts/meta-store.js';
import { writeFailure } from '../../files/durable-files.js';
import { lockDirectory } from '../../storage/level/directory-lock.js';

const FOLDER = '.leases';
const RETRY_MILLISECONDS = 20;

/** Undefined while another holds it. */
export async function tryLease(dir: string, name: string): Promise<Lease | undefined> {
  const path = join(dir, FOLDER, createHash('sha256').update(name).digest('hex').slice(0, 32));
  let unlock: (() => void) | undefined;
  try {
    // An instance that has been deleted must not come back.
    for (const folder of [join(dir, FOLDER), path]) {
      await mkdir(folder).catch((error) => hasCode(error, 'EEXIST') || Promise.reject(error));
    }
    unlock = await lockDirectory(path);
  } catch (error) {
    if (hasCode(error, 'STORE_LOCKED')) return undefined;
    throw writeFailure(path, error);
  }
  return {
    lost: new AbortController().signal,
    isFirm: true,
    async release() {
      unlock?.();
      unlock = undefined;
    },
  };
}

/** Runs `work` while no other process opens the instance or changes its mounts. */
export async function withMountsLease<T>(dir: string, work: () => Promise<T>): Promise<T> {
  for (; ; await sleep(RETRY_MILLISECONDS)) {
    const lease = await tryLease(dir, 'mounts');
    if (lease) return work().finally(lease.release);
  }
}
