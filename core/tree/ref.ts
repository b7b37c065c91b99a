import type { DataStore } from '../contracts/data-store.js';
import type { Node } from './node.js';
import type { Page } from './page.js';

/** One store's records, as the tree sees them. */
export interface RecordSource {
  readonly blobs: DataStore;
  /**
   * A loaded reference to the same record. A scan passes `keep: false`, so that it cannot push
   * the nodes in use out of the cache.
   */
  load(ref: Ref, keep: boolean): Ref;
  /** Accounts for memory that decoding more of a cached record took. */
  charge(ref: Ref, bytes: number): void;
}

/**
 * Names a record, and is its cache entry. Parents point to references, never to the records
 * behind them, so evicting one frees it whoever holds its parent.
 */
export class Ref {
  value: Node | Page | undefined = undefined;
  /** What the cache has charged for it. 0 when it is not in the cache. */
  bytes = 0;
  used = false;

  constructor(
    /** The SHA-256, one byte to a character. */
    readonly key: string,
    /** Absent for content that was hashed but is in no store. */
    readonly source: RecordSource | undefined,
    /** The number of levels below the node, or the highest among a page's nodes. */
    readonly height: number,
  ) {}
}

/** `ref` itself if its record is decoded, or else one for the same record that is. */
export function loadedRef(ref: Ref, keep: boolean): Ref {
  if (ref.value === undefined) return ref.source!.load(ref, keep);
  ref.used = true;
  return ref;
}
