import { StoreError } from '../base/errors.js';
import { corrupt, firstOf, FORMAT_KEY, META_KEY } from './keys.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';

/** The newest format that this release reads. */
const FORMAT_VERSION = 2;
/** A release that knows no required modules would write without them. */
export const REQUIRES_FORMAT = 2;

/** Plain text, so that every release can read it. */
function markOf(version: number): StorageWrite {
  return { key: FORMAT_KEY, value: Buffer.from(`composite-node-store ${version}`) };
}

/** A store stays in the first format until it uses something of a later one. */
export const FORMAT_MARK = markOf(1);
export const REQUIRES_MARK = markOf(REQUIRES_FORMAT);

/** False for an empty storage. @throws unless what it holds is a store that this release reads. */
export async function holdsStore(storage: Storage): Promise<boolean> {
  const mark = storage.get(FORMAT_KEY)?.toString();
  const version = Number(/^composite-node-store ([1-9]\d*)$/.exec(mark ?? '')?.[1]);
  if (version <= FORMAT_VERSION) return true;
  if (version > FORMAT_VERSION) {
    throw new StoreError(
      'UNSUPPORTED_FORMAT',
      `The store in ${storage.location} has format ${version}, and this release reads up to format ` +
        `${FORMAT_VERSION}. Upgrade composite-node-store.`,
    );
  }
  if (storage.get(META_KEY)?.includes('"history"')) {
    throw corrupt(storage, 'its format version is unreadable');
  }
  if (!(await firstOf(storage, { gte: Buffer.of(0), lt: Buffer.alloc(64, 0xff) }))) return false;
  throw new StoreError(
    'NOT_AN_INSTANCE',
    `${storage.location} holds a database of another program. Choose another location.`,
  );
}
