/** A read-only storage that another process writes, and that moves on only when it is told to. */
import type { Storage, StorageWrite } from './storage.js';

/** What a storage showed before it moved on. */
export interface EarlierState extends Pick<Storage, 'get'> {
  close(): Promise<void>;
}

/** One atomic move towards what the writer has written. */
export interface Advance {
  /** In order. Undefined if they can no longer be told, or the store may be another. */
  readonly writes: readonly StorageWrite[] | undefined;
  /** Resolves once they would survive a power cut. The writer's own sync may be yet to end. */
  sync(): Promise<void>;
  /** Makes the move. If it is more than one batch, the caller gets the state before, to close. */
  show(): EarlierState | undefined;
}

export interface FollowedStorage extends Storage {
  /**
   * The moves that reach at least the state at the call. Show each before asking for the next.
   * One that is not shown comes again in the next call. Calls must not overlap.
   */
  advances(): AsyncIterable<Advance>;
  /** Until closing, calls `wake` when there may be a move. It may miss some. */
  watch?(wake: () => void): void;
}
