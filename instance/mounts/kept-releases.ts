/** `<instance>/releases/`: the copies of releases that a backup holds, and so does its recovery. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists } from '../../files/durable-files.js';

export const RELEASES = 'releases';

/** Leaves out those that are being built or removed. */
export async function keptReleases(dir: string): Promise<string[]> {
  const names = (await ifExists(readdir(join(dir, RELEASES)))) ?? [];
  return names
    .filter((name) => /^[0-9a-f]{16}$/.test(name))
    .map((name) => join(dir, RELEASES, name));
}
