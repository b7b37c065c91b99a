/** A backup has its source's schedules switched off, which whoever recovers from it has to know. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { InstanceConfig } from '../mounts/config/config.js';

/** The file that marks a directory as a backup. */
export const BACKUP_FILE = 'backup.json';

/** For an instance that is opened for writing. */
export function recoveryNotices({ dir, file, maintenance }: InstanceConfig): string[] {
  if (maintenance?.enabled !== false || !existsSync(join(dir, BACKUP_FILE))) return [];
  return [
    `${dir} comes from a backup, so its maintenance schedules are switched off. To switch them ` +
      `on, check where they back up to, and set maintenance.enabled to true in ${file}.`,
  ];
}
