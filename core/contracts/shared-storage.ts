/**
 * What the members of a cluster share. It decides the order of commits, and never looks inside an
 * entry, a record or a value.
 *
 * Every method is atomic, sees all that resolved before it on any member, and resolves only once
 * its writes are durable. Making one needs no connection: each call connects if it must, and fails
 * with `STORE_UNAVAILABLE` within a bounded time if it cannot. No message may hold a secret.
 */

import type { Storage } from './storage.js';

export function isSharedStorage(opened: Storage | SharedStorage): opened is SharedStorage {
  return 'append' in opened && 'fence' in opened;
}

export interface SharedState {
  /** As given to `create`. */
  readonly history: string;
  /** The sequence and the chain of the newest entry. */
  readonly head: number;
  readonly chain: string;
  /** Every entry from this one to the head is stored. */
  readonly first: number;
  /** Starts at 0. `fence` and `beginSweep` add 1, so that writes prepared earlier are refused. */
  readonly epoch: number;
}

export interface SharedEntry {
  readonly sequence: number;
  /** A UUID, new for each attempt to append. */
  readonly id: string;
  readonly bytes: Buffer;
}

export interface SharedRecord {
  /** The SHA-256 of the bytes: 32 bytes. */
  readonly key: Buffer;
  readonly bytes: Buffer;
}

export interface Append extends SharedEntry {
  /** The chain of the entry before, and this one's. Each is 16 hex digits. */
  readonly previous: string;
  readonly chain: string;
  readonly epoch: number;
  /** Stored as by `putRecords`. Usually empty. */
  readonly records: readonly SharedRecord[];
}

/** Where a new replica starts. */
export interface SharedBase {
  /** Becomes `SharedState.first`. */
  readonly first: number;
  /** The entries below `first` that stay. */
  readonly kept: readonly number[];
  /** The engine's own text, which names the trees of those revisions and of `first`. */
  readonly snapshots: string;
}

export interface SharedLease {
  /** Aborted as soon as another member may have the lease, as when the connection breaks. */
  readonly lost: AbortSignal;
  /** Never fails. */
  release(): Promise<void>;
}

export interface SharedStorage {
  /** For messages. It must hold no secret. */
  readonly location: string;

  /**
   * Starts a history with entry 0, its records and its base, and does nothing if there is one.
   * Members may call it at once.
   */
  create(history: string, entry: Append, base: SharedBase): Promise<void>;
  /**
   * The state, and the entries from sequence `from` on, in order, both as of one moment. It gives
   * at most `limit` entries, and may give fewer, but at least one if it can. Undefined before
   * `create`.
   */
  read(
    from: number,
    limit: number,
  ): Promise<{ state: SharedState; entries: SharedEntry[] } | undefined>;
  /**
   * In one round trip: stores the entry and its records, moves the head and notifies watchers, if
   * the head is `sequence - 1`, its chain is `previous`, the epoch is `epoch`, and no other member
   * holds the turn. Otherwise it stores nothing and gives false. It never retries.
   * @throws COMMIT_UNKNOWN if the request may have arrived. Any other `StoreError` promises that
   * it has not been applied, and never will be.
   */
  append(entry: Append): Promise<boolean>;
  /**
   * Adds 1 to the epoch. Once it resolves, every append sent before it is either durable and
   * visible to `read`, where its id tells whose it is, or refused for good.
   */
  fence(): Promise<void>;
  /**
   * Comes before an append that needs that storage format. From then on, releases that do not know
   * the format must be refused. It may be called again with the same one.
   */
  raiseFormat?(format: number): Promise<void>;
  /**
   * Runs `work` while other members' appends are refused. Members get the turn in the order in
   * which they ask. It serves fairness only, so it may be lost early, and must be if its holder
   * dies or stalls. Calls of one member never overlap. Giving the turn back never fails.
   */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
  /**
   * Calls `wake` with the sequence after any member's append, and without one after reconnecting.
   * Calls may be lost, since members also poll. It lasts until `close`, and never fails.
   */
  watch(wake: (sequence?: number) => void): void;

  /** The bytes for each key, in the same order. */
  getRecords(keys: readonly Buffer[]): Promise<(Buffer | undefined)[]>;
  /** Those that are absent or, while a sweep is open, stamped with an epoch before it began. */
  missingRecords(keys: readonly Buffer[]): Promise<Buffer[]>;
  /**
   * Stores the records, whose keys differ, and stamps them with `epoch`, those it has already too.
   * False, with nothing done, unless that is the current epoch.
   */
  putRecords(records: readonly SharedRecord[], epoch: number): Promise<boolean>;

  /** The base, with the entries of `kept` and of `first` in order, all as of one moment. */
  readBase(): Promise<{ state: SharedState; base: SharedBase; entries: SharedEntry[] }>;
  /**
   * Replaces the base, and deletes the entries below `first` that are not `kept`. False, with
   * nothing done, unless `epoch` is current, `first` does not go back, and `kept` are all stored.
   */
  setBase(base: SharedBase, epoch: number): Promise<boolean>;
  /**
   * Adds 1 to the epoch and opens a sweep named by the new epoch, in place of any that is open.
   * The caller then marks all that the base and the entries up to the returned head reach.
   */
  beginSweep(): Promise<SharedState>;
  /** Up to `limit` records with keys above `after`, in byte order. */
  listRecords(after: Buffer | undefined, limit: number): Promise<{ key: Buffer; size: number }[]>;
  /**
   * Deletes those of the records that are stamped with an epoch before `sweep`, and returns their
   * keys. It deletes none unless `sweep` is the open one.
   */
  deleteRecords(keys: readonly Buffer[], sweep: number): Promise<Buffer[]>;
  /** Closes `sweep` if it is the open one. Call it only once every unmarked record was offered. */
  endSweep(sweep: number): Promise<void>;

  /** The small values whose keys start with `prefix`: checkpoints, cursors and pins. */
  listValues(prefix: string): Promise<Map<string, string>>;
  /** Sets `key` to `value` if it now is `expected`. Undefined stands for absent, in both. */
  swapValue(key: string, expected: string | undefined, value: string | undefined): Promise<boolean>;
  /** Undefined while anyone holds it, this member too. It ends with its holder's process. */
  lease(name: string): Promise<SharedLease | undefined>;

  /** Gives up leases and connections. Safe to call twice. */
  close(): Promise<void>;
}
