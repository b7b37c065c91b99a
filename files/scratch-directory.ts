/** Private working directories, named after their process so that leftovers can be recognised. */
import { createHash } from 'node:crypto';
import { readlinkSync, rmSync } from 'node:fs';
import { lstat, mkdtemp, readdir } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { discard, writeFailure } from './durable-files.js';
import { hasCode } from '../core/base/errors.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

const OWNER = /^([0-9a-f]{8})-(\d+)-[0-9A-Za-z]{6}$/;

const pidNamespace = processDiagnostics.attempt('name the namespace of process ids', () =>
  readlinkSync('/proc/self/ns/pid'),
);
/** Containers can share a folder without sharing process ids. */
const processSpace = createHash('sha256')
  .update(`${hostname()} ${pidNamespace ?? ''}`)
  .digest('hex')
  .slice(0, 8);

/** A container with a read-only root usually still has the last. */
const SPARE_FOLDERS = process.platform === 'win32' ? [] : ['/tmp', '/var/tmp', '/dev/shm'];

const inUse = new Set<string>();
const swept = new Set<string>();

interface TemporaryOptions {
  /** Where to make it if the system has no folder that can be written. */
  readonly lastResort?: string;
  /** Folders with a longer path are passed over. */
  readonly maxParentBytes?: number;
}

/** A scratch directory in the first of the system's temporary folders that takes one. */
export async function makeTemporary(
  prefix: string,
  { lastResort, maxParentBytes = Infinity }: TemporaryOptions = {},
): Promise<string> {
  const parents = [resolve(tmpdir()), ...SPARE_FOLDERS, ...(lastResort ? [lastResort] : [])];
  let failure: unknown;
  for (const parent of parents.filter((each) => Buffer.byteLength(each) <= maxParentBytes)) {
    if (!swept.has(join(parent, prefix))) await sweepScratch(parent, prefix);
    swept.add(join(parent, prefix));
    try {
      return await makeScratch(parent, prefix);
    } catch (error) {
      failure ??= error;
    }
  }
  throw writeFailure(tmpdir(), failure ?? 'its path is too long');
}

/** Only its owner can enter it. It is removed at exit, if `removeScratch` has not been called. */
export async function makeScratch(parent: string, prefix: string): Promise<string> {
  const dir = await mkdtemp(join(parent, `${prefix}${processSpace}-${process.pid}-`)).catch(
    (error) => Promise.reject(writeFailure(parent, error)),
  );
  if (inUse.size === 0) process.on('exit', removeAll);
  inUse.add(dir);
  return dir;
}

export async function removeScratch(dir: string): Promise<void> {
  await discard(dir);
  inUse.delete(dir);
  if (inUse.size === 0) process.off('exit', removeAll);
}

/**
 * Removes this user's scratch directories whose process was killed. Never throws.
 * @returns the others, as far as their process ids are of this machine.
 */
export async function sweepScratch(parent: string, prefix: string): Promise<string[]> {
  const running: string[] = [];
  for (const name of (await readdir(parent).catch(processDiagnostics.ignore(`sweep ${parent}`))) ??
    []) {
    const owner = name.startsWith(prefix) && OWNER.exec(name.slice(prefix.length));
    const dir = join(parent, name);
    if (owner && inUse.has(dir)) running.push(dir);
    if (!owner || inUse.has(dir)) continue;
    const stats = await lstat(dir).catch(processDiagnostics.ignore('look at a scratch folder'));
    if (!stats?.isDirectory() || stats.uid !== (process.geteuid?.() ?? stats.uid)) continue;
    if (owner[1] !== processSpace) continue;
    if (isRunning(Number(owner[2]))) running.push(dir);
    else await discard(dir);
  }
  return running;
}

function removeAll(): void {
  for (const dir of inUse) {
    // If this fails, a later process sweeps it.
    processDiagnostics.attempt('remove a scratch folder', () =>
      rmSync(dir, { recursive: true, force: true }),
    );
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return !hasCode(error, 'ESRCH');
  }
}
