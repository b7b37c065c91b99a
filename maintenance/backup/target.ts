/** Where a backup may go, and `backup.json`, which says whose backup a directory is. */
import { mkdir, readdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { discard, makeDirectory, syncDirectory } from '../../files/durable-files.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import { foldersOf } from '../../mounts/config/blobs.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import { readPins } from '../../instance/pins/pins.js';
import { BACKUP_FILE } from '../../instance/recovery-notice.js';
import { isStrings, readVersionedFile, writeVersionedFile } from '../../files/versioned-file.js';
import { contains, futureRealPath } from '../../files/file-names.js';
import type { Maintenance } from '../../core/maintenance/maintenance.js';
import { isFolder } from '../../mounts/config/values.js';

const UNFINISHED = /^tmp[0-9a-f-]{36}$/;

interface BackupRecord {
  readonly source: string;
  /** The hashes of the trees that a run may have left as the head. Any other is someone's work. */
  readonly trees: readonly string[];
}

export function writeBackupRecord(dir: string, record: BackupRecord): Promise<void> {
  return writeVersionedFile(join(dir, BACKUP_FILE), record);
}

function readBackupRecord(dir: string): Promise<BackupRecord | undefined> {
  return readVersionedFile(join(dir, BACKUP_FILE), ({ source, trees }) =>
    typeof source === 'string' && isStrings(trees) ? { source, trees } : undefined,
  );
}

/** The real path of `target`, once it is known to be apart from all that `source` is made of. */
export async function locateBackup(source: InstanceConfig, target: string): Promise<string> {
  if (typeof target !== 'string' || target === '' || target.includes('\0')) {
    throw new StoreError('INVALID_ARGUMENT', "Give the backup's directory as a path.");
  }
  if (!isFolder(target)) {
    throw new StoreError('INVALID_ARGUMENT', 'A backup goes to a directory, not to a URL.');
  }
  const real = await futureRealPath(resolve(target));
  const { dir, store, blobs, mounts } = source;
  const cloned = await readCloneRecord(dir);
  for (const location of [
    dir,
    ...(cloned && !cloned.detached ? [cloned.source] : []),
    store,
    ...foldersOf(blobs),
    ...mounts.map((mount) => mount.source),
  ]) {
    if (!isFolder(location)) continue;
    const folder = await futureRealPath(location);
    if (!contains(folder, real) && !contains(real, folder)) continue;
    throw new StoreError(
      'INVALID_ARGUMENT',
      `Cannot back up into ${real}: the instance uses ${folder}. Choose a directory apart from it.`,
    );
  }
  return real;
}

/** Marks a new or empty directory as a backup. @throws ALREADY_EXISTS if it holds other things. */
export async function claimBackup(source: InstanceConfig, dir: string): Promise<void> {
  if (await readBackupRecord(dir)) return;
  const taken = (): StoreError =>
    refusal(dir, 'it holds something that is no backup. Choose a new or empty directory.');
  const names = await readdir(dir).catch((error) => {
    if (hasCode(error, 'ENOENT')) return [];
    throw hasCode(error, 'ENOTDIR') ? taken() : error;
  });
  if (names.some((name) => !UNFINISHED.test(name) && name !== 'lost+found')) throw taken();
  await makeDirectory(dirname(dir));
  // The backup of a private instance is private too.
  await mkdir(dir, { recursive: true, mode: ((await stat(source.dir)).mode & 0o777) | 0o700 });
  await syncDirectory(dirname(dir));
  await writeBackupRecord(dir, { source: source.dir, trees: [] });
}

/** Refuses to replace `earlier`, the backup that is in `dir`, if that would lose anyone's data. */
export async function checkReplaceable(
  dir: string,
  earlier: Maintenance,
  next: Maintenance,
): Promise<void> {
  const { source, trees } = (await readBackupRecord(dir))!;
  if (earlier.history !== next.history && earlier.log.head.sequence > 0) {
    throw refusal(
      dir,
      `it is the backup of another store, from ${source}. Choose a new directory.`,
    );
  }
  if (!trees.includes(earlier.log.head.stored.hash)) {
    throw refusal(dir, 'it has been written to since the last backup. Choose a new directory.');
  }
}

/** What is no backup is left to `claimBackup`: dropping its clones would not help. */
export async function refuseIfPinned(dir: string): Promise<void> {
  const pin = (await readPins(dir)).find(({ expires = Infinity }) => expires > Date.now());
  if (pin === undefined || !(await readBackupRecord(dir))) return;
  throw new StoreError(
    'INVALID_STATE',
    `Cannot back up into ${dir}: ${pin.holder} depends on what is there now. ` +
      'Drop that instance, or choose a new directory.',
  );
}

/** Removes the files that an interrupted run was writing. */
export async function sweepUnfinished(dir: string): Promise<void> {
  for (const name of await readdir(dir)) if (UNFINISHED.test(name)) await discard(join(dir, name));
}

function refusal(dir: string, reason: string): StoreError {
  return new StoreError('ALREADY_EXISTS', `Cannot back up into ${dir}: ${reason}`);
}
