/**
 * Guards LevelDB's `LOCK`. It is a POSIX record lock, which a process loses as soon as it closes
 * any descriptor of that file: a second open in the same process must never get as far as trying.
 */
import { fstatSync, readdirSync, statSync } from 'node:fs';
import { symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Level } from 'level';
import { hasCode } from '../../core/errors.js';
import { makeScratch, removeScratch, sweepScratch } from '../scratch-directory.js';
import { fromLevel, locked, reasonOf } from './errors.js';

/** Of the directories in the system's temporary folder. */
const SCRATCH_PREFIX = 'cns-lock-';

export interface Lock {
  close(): Promise<void>;
}

const claimed = new Set<string>();
let swept: Promise<void> | undefined;

/** Reserves a real path for one writer in this process, until the result is called. */
export function claim(dir: string): () => void {
  if (claimed.has(dir) || isOpenInThisProcess(dir)) throw locked(dir, 'this process');
  claimed.add(dir);
  return () => claimed.delete(dir);
}

/**
 * Whether another process has `dir` open. Call it under a `claim`. Asking through a stand-in
 * spares the writer's `LOG`, which LevelDB rotates before it tries the lock.
 */
export async function isLockedElsewhere(dir: string): Promise<boolean> {
  if (!statSync(join(dir, 'LOCK'), { throwIfNoEntry: false })) return false;
  // With no database to open, the stand-in always fails. Only the reason matters.
  const failure = await openStandIn(dir, { createIfMissing: false }).catch(reasonOf);
  return hasCode(failure, 'LEVEL_LOCKED');
}

/** Keeps other processes' writers out, without opening the store. Call it under a `claim`. */
export function holdLock(dir: string): Promise<Lock> {
  return openStandIn(dir, { createIfMissing: true });
}

/** Keeps every writer out during `work`, without opening the store. */
export async function whileLocked(dir: string, work: () => Promise<void>): Promise<void> {
  const release = claim(dir);
  try {
    const lock = await holdLock(dir);
    await work().finally(() => lock.close());
  } catch (error) {
    throw fromLevel(dir, error, 'write');
  } finally {
    release();
  }
}

/** Opens an empty database whose `LOCK` is that of `dir`. */
async function openStandIn(dir: string, options: { createIfMissing: boolean }): Promise<Lock> {
  const { Level } = await import('level');
  await (swept ??= sweepScratch(tmpdir(), SCRATCH_PREFIX));
  const standIn = await makeScratch(tmpdir(), SCRATCH_PREFIX);
  let db: Level | undefined;
  const close = async (): Promise<void> => {
    await db?.close();
    await removeScratch(standIn);
  };
  try {
    await symlink(join(dir, 'LOCK'), join(standIn, 'LOCK'));
    db = new Level(standIn, options);
    await db.open();
    return { close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Sees what `claimed` cannot: worker threads, other copies of this module, renamed folders. */
function isOpenInThisProcess(dir: string): boolean {
  const lock = attempt(() => statSync(join(dir, 'LOCK'), { bigint: true }));
  if (!lock) return false;
  return (attempt(() => readdirSync('/dev/fd')) ?? []).some((fd) => {
    const open = attempt(() => fstatSync(Number(fd), { bigint: true }));
    return open?.ino === lock.ino && open.dev === lock.dev;
  });
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
