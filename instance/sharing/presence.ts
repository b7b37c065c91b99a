/** Empty folders in an instance that say who is about, so that others know whether to wait. */
import { sleep } from '../../core/base/clock.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { makeScratch, removeScratch, sweepScratch } from '../../files/scratch-directory.js';
import { lockDirectory } from '../../storage/level/directory-lock.js';

/** A process that has the instance open with `multiProcess`. */
const MEMBER = '.member-';
/** A process that will soon give the lock up. */
const COMMAND = '.command-';
const RETRY_MILLISECONDS = 5;

export type Leave = () => Promise<void>;

/** Until the result is called, or the process ends. Never rejects. */
export async function announceCommand(dir: string): Promise<Leave> {
  const mark = await makeMark(dir, COMMAND).catch(processDiagnostics.ignore(`mark ${dir}`));
  return async () => (mark === undefined ? undefined : removeScratch(mark));
}

/** Its mark is locked as well, since the id of a process that was killed is used again. */
export async function announceMember(dir: string): Promise<Leave> {
  const mark = await makeMark(dir, MEMBER);
  for (; ; await sleep(RETRY_MILLISECONDS)) {
    try {
      const unlock = await lockDirectory(mark);
      return () => removeScratch(mark).finally(unlock);
    } catch (error) {
      // Another process is just looking at it.
      if (!hasCode(error, 'STORE_LOCKED')) throw error;
    }
  }
}

export async function hasCommand(dir: string): Promise<boolean> {
  return (await sweepScratch(dir, COMMAND)).length > 0;
}

export async function hasMembers(dir: string): Promise<boolean> {
  for (const mark of await sweepScratch(dir, MEMBER)) {
    const isHeld = await lockDirectory(mark).then(
      (unlock) => unlock(),
      (error) => hasCode(error, 'STORE_LOCKED'),
    );
    if (isHeld) return true;
  }
  return false;
}

/** For work that takes the instance away. The lock cannot tell: it is free between two owners. */
export async function refuseIfShared(dir: string, action: string): Promise<void> {
  if (!(await hasMembers(dir))) return;
  const message = `Cannot ${action} ${dir}: an application has it open. Stop all of its processes first.`;
  throw new StoreError('STORE_LOCKED', message);
}

async function makeMark(dir: string, prefix: string): Promise<string> {
  await sweepScratch(dir, prefix);
  return makeScratch(dir, prefix);
}
