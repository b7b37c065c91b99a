/**
 * Deletes binaries beside other processes that put and touch them. A file is first set aside under
 * another name, where nobody can touch it, and only then is its time trusted.
 */
import { randomUUID } from 'node:crypto';
import { link, readdir, rename, stat, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { hasCode } from '../core/base/errors.js';
import { ifExists, syncDirectory } from '../files/durable-files.js';

const ASIDE = /^aside-([0-9a-f]{64})-/;
const TEMPORARY = /^tmp[0-9a-f-]{36}$/;

/** The names of the temporary files that this process is writing, however slowly. */
export const unfinished = new Set<string>();

/** Runs `action` on a binary's file, even while it is set aside, or a killed sweep left it so. */
export async function onFile<T>(
  dir: string,
  file: string,
  action: (file: string) => Promise<T>,
): Promise<T> {
  const result = await ifExists(action(file));
  if (result !== undefined) return result;
  for (const name of (await ifExists(readdir(dir))) ?? []) {
    if (ASIDE.exec(name)?.[1] !== basename(file)) continue;
    const aside = await ifExists(action(join(dir, name)));
    if (aside !== undefined) return aside;
  }
  // It may just have been put back.
  return action(file);
}

export async function deleteIfOlder(dir: string, file: string, before: number): Promise<boolean> {
  if (!(await isOlder(file, before))) return false;
  const aside = join(dir, `aside-${basename(file)}-${randomUUID()}`);
  await ifExists(rename(file, aside));
  const isUnused = await isOlder(aside, before);
  await (isUnused ? ifExists(unlink(aside)) : putBack(aside, file));
  return isUnused;
}

/** Counts the stale temporary files that it removes. Puts back what a killed sweep set aside. */
export async function removeLeftovers(
  dir: string,
  fileOf: (id: string) => string,
  before: number,
  dryRun: boolean,
): Promise<number> {
  let count = 0;
  for (const name of (await ifExists(readdir(dir))) ?? []) {
    const id = ASIDE.exec(name)?.[1];
    if (id !== undefined && !dryRun) await putBack(join(dir, name), fileOf(id));
    if (!TEMPORARY.test(name) || !(await isOlder(join(dir, name), before))) continue;
    if (unfinished.has(name)) continue;
    if (!dryRun) await ifExists(unlink(join(dir, name)));
    count++;
  }
  return count;
}

/** Linking never replaces a copy that was put meanwhile, whose time is the later. */
async function putBack(aside: string, file: string): Promise<void> {
  await link(aside, file).catch(async (error: unknown) => {
    // Some file systems have no hard links.
    if (!hasCode(error, 'EEXIST')) await ifExists(rename(aside, file));
  });
  await syncDirectory(dirname(file));
  await ifExists(unlink(aside));
}

async function isOlder(file: string, before: number): Promise<boolean> {
  const stats = await ifExists(stat(file));
  return stats !== undefined && Math.round(stats.mtimeMs) < before;
}
