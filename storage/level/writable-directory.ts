/** Whether LevelDB may be let into a directory, since opening changes it. */
import { readdir, realpath } from 'node:fs/promises';
import { ifExists, makeDirectory } from '../../files/durable-files.js';
import { quote, StoreError } from '../../core/base/errors.js';
import { locked, noStore } from './errors.js';
import { refuseRemains } from './format/manifest.js';
import { claim, isLockedElsewhere } from './lock.js';
import { refuseIfSealed } from './seal-marker.js';

export interface Claim {
  /** The real path. */
  readonly dir: string;
  readonly holdsStore: boolean;
  /** Call it once LevelDB is closed. */
  release(): void;
}

/** What an interrupted creation, a new volume or a file browser leaves in an empty directory. */
const HARMLESS =
  /^(LOCK|LOG(\.old)?|MANIFEST-000001|000001\.dbtmp|cns-lock-.+|lost\+found|\.DS_Store|\.gitkeep)$/;

/** Reserves `location` for one writer. A refusal changes nothing there. */
export async function claimForWriting(location: string, create: boolean): Promise<Claim> {
  await refuseIfSealed(location);
  if (create) await makeDirectory(location);
  const dir = await ifExists(realpath(location));
  if (dir === undefined) throw noStore(location);
  const release = await claim(dir);
  try {
    if (await isLockedElsewhere(dir)) throw locked(dir, 'another process');
    const holdsStore = await checkContents(dir, create).catch(async () => {
      // Files come and go under a writer that has opened the store in the meantime.
      if (await isLockedElsewhere(dir)) throw locked(dir, 'another process');
      return checkContents(dir, create);
    });
    return { dir, holdsStore, release };
  } catch (error) {
    release();
    throw error;
  }
}

/** True for a store, and false for a place where one may be made. */
async function checkContents(dir: string, create: boolean): Promise<boolean> {
  const names = (await ifExists(readdir(dir))) ?? [];
  if (names.includes('CURRENT')) return true;
  const others = names.filter((name) => !HARMLESS.test(name));
  // LevelDB would start afresh, and delete the tables.
  refuseRemains(dir, names);
  if (!create) throw noStore(dir);
  if (others.length > 0) {
    throw new StoreError(
      'NOT_AN_INSTANCE',
      `${dir} holds no store but other files, such as ${quote(others[0])}. ` +
        'Choose an empty or new directory.',
    );
  }
  return false;
}
