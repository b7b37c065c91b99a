/**
 * One writer for a store. A `claim` excludes the others. LevelDB's `LOCK` is held as well, because
 * version 0.1.0 knows nothing else. That one is a POSIX record lock, which a process loses as soon
 * as it closes any descriptor of the file: a second open in the same process must never try it.
 */
import { fstatSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode } from '../../core/base/errors.js';
import { makeTemporary, removeScratch } from '../../files/scratch-directory.js';
import { lockDirectory } from './directory-lock.js';
import { fromLevel, locked, reasonOf } from './errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const SCRATCH_PREFIX = 'cns-lock-';

export interface Lock {
  close(): Promise<void>;
}

const claimed = new Set<string>();

/** Reserves a real path for one writer, until the result is called. @throws STORE_LOCKED */
export async function claim(dir: string): Promise<() => void> {
  if (claimed.has(dir) || isLockedByThisProcess(dir)) throw locked(dir, 'this process');
  claimed.add(dir);
  try {
    const unlock = await lockDirectory(dir);
    return () => {
      unlock();
      claimed.delete(dir);
    };
  } catch (error) {
    claimed.delete(dir);
    throw error;
  }
}

/**
 * Whether another process has `dir` open. Call it under a `claim`. Asking through a decoy
 * spares the writer's `LOG`, which LevelDB rotates before it tries the lock.
 */
export async function isLockedElsewhere(dir: string): Promise<boolean> {
  if (!statSync(join(dir, 'LOCK'), { throwIfNoEntry: false })) return false;
  // With no database to open, the decoy always fails. Only the reason matters.
  const failure = await openDecoy(dir, { createIfMissing: false }).catch(reasonOf);
  return hasCode(failure, 'LEVEL_LOCKED');
}

/** Keeps other processes' writers out, without opening the store. Call it under a `claim`. */
export function holdLock(dir: string): Promise<Lock> {
  return openDecoy(dir, { createIfMissing: true });
}

/** Keeps every writer out during `work`, without opening the store. */
export async function whileLocked(dir: string, work: () => Promise<void>): Promise<void> {
  let release: (() => void) | undefined;
  try {
    release = await claim(dir);
    const lock = await holdLock(dir);
    await work().finally(() => lock.close());
  } catch (error) {
    throw fromLevel(dir, error, 'write');
  } finally {
    release?.();
  }
}

/** Opens an empty database whose `LOCK` is that of `dir`. */
async function openDecoy(dir: string, options: { createIfMissing: boolean }): Promise<Lock> {
  const { Level } = await import('level');
  const decoy = await makeTemporary(SCRATCH_PREFIX, { lastResort: dir });
  try {
    await symlink(join(dir, 'LOCK'), join(decoy, 'LOCK'));
    const db = new Level(decoy, options);
    await db.open();
    return db;
  } finally {
    // A database that is never used does not miss its files.
    await removeScratch(decoy);
  }
}

/**
 * Sees what `claimed` cannot: worker threads, other copies of this module, renamed folders.
 * A descriptor alone proves nothing, since a child process inherits its parent's without the lock.
 */
function isLockedByThisProcess(dir: string): boolean {
  const attempt = <T>(work: () => T): T | undefined =>
    processDiagnostics.attempt('handle the lock file', work);
  const lock = attempt(() => statSync(join(dir, 'LOCK'), { bigint: true }));
  if (!lock) return false;
  return (attempt(() => readdirSync('/proc/self/fdinfo')) ?? []).some((fd) => {
    const open = attempt(() => fstatSync(Number(fd), { bigint: true }));
    if (open?.ino !== lock.ino || open.dev !== lock.dev) return false;
    return attempt(() => readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.includes('\nlock:');
  });
}
