/** What the engine needs from a storage kind: an ordered map of bytes. */

/** A missing `value` deletes the key. */
export interface StorageWrite {
  readonly key: Buffer;
  readonly value?: Buffer;
}

export interface StorageRange {
  readonly gte: Buffer;
  readonly lt: Buffer;
  readonly reverse?: boolean;
  readonly limit?: number;
}

/** The engine verifies all that it reads, and never has two writes under way. */
export interface Storage {
  /** Where the data is, for messages. It must hold no secret. */
  readonly location: string;
  /** If true, the engine never calls `write`. */
  readonly readOnly: boolean;
  /** Sees every write that has resolved. */
  get(key: Buffer): Buffer | undefined;
  /**
   * All or nothing. With `sync`, it resolves only once the bytes would survive a power cut.
   * After a rejection the engine writes again from time to time, and goes on once that resolves.
   */
  write(batch: readonly StorageWrite[], sync: boolean): Promise<void>;
  /** In byte order of the keys. */
  scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]>;
  /** Gives back the space of what was deleted. Reads and writes go on meanwhile. */
  compact?(): Promise<void>;
  close(): Promise<void>;
}
