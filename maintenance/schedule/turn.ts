/**
 * Where an instance has schedules, its collections and backups take turns, those started by hand
 * too. The turn is a lock on its directory, or a lease in its cluster, and ends with its process.
 */
import { sleep } from '../../core/base/clock.js';
import { hasCode } from '../../core/base/errors.js';
import type { SharedLease } from '../../core/contracts/shared-storage.js';
import type { Maintenance } from '../../core/maintenance/maintenance.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import { lockDirectory } from '../../storage/level/directory-lock.js';

const POLL_MS = 250;

/** Undefined while another has it. */
export async function tryTurn(dir: string, own: Maintenance): Promise<SharedLease | undefined> {
  if (own.clusterValues) return own.clusterValues.lease('maintenance');
  try {
    const unlock = await lockDirectory(dir);
    return { lost: new AbortController().signal, release: async () => unlock() };
  } catch (error) {
    if (hasCode(error, 'STORE_LOCKED')) return undefined;
    throw error;
  }
}

/** For a run that was started by hand. It waits for the one under way. */
export async function inTurn<T>(
  { dir, maintenance }: InstanceConfig,
  own: Maintenance,
  work: () => Promise<T>,
): Promise<T> {
  if (!maintenance?.schedules.length) return work();
  for (; ; await sleep(POLL_MS)) {
    own.checkUsable(true);
    const turn = await tryTurn(dir, own);
    if (turn) return work().finally(() => turn.release());
  }
}
