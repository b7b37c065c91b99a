/** The contract of properties and their values. */

/** The JCR types, in JCR's order. */
export const PROPERTY_TYPES = [
  'String',
  'Binary',
  'Long',
  'Double',
  'Date',
  'Boolean',
  'Name',
  'Path',
  'Reference',
  'WeakReference',
  'URI',
  'Decimal',
] as const;

export type PropertyType = (typeof PROPERTY_TYPES)[number];

/** The bytes from `start` up to, but not including, `end`. */
export interface ByteRange {
  readonly start?: number;
  readonly end?: number;
}

/** A binary value. Holding one reads nothing. */
export interface Blob {
  /** The SHA-256 of the bytes, in lower-case hex. */
  readonly id: string;
  readonly length: number;
  /** A whole read is checked against `id`: it fails with `CORRUPT` before its last chunk. */
  stream(range?: ByteRange): AsyncIterable<Uint8Array>;
  bytes(): Promise<Buffer>;
  /** A signed reference for `NodeStore.getBlob`, or null if the bytes are in no data store. */
  getReference(): Promise<string | null>;
}

/** How a value of type `T` reads. A `Date` and a `Decimal` keep their text. */
export type ValueOf<T extends PropertyType> = T extends 'Binary'
  ? Blob
  : T extends 'Long'
    ? bigint
    : T extends 'Double'
      ? number
      : T extends 'Boolean'
        ? boolean
        : string;

export type Value = ValueOf<PropertyType>;

/** What `setProperty` accepts, alone or in an array. */
export type ValueInput = Value | Date | Uint8Array;

export interface PropertyState {
  readonly name: string;
  readonly type: PropertyType;
  readonly isArray: boolean;
  readonly value: Value | readonly Value[];
  /**
   * Converts the value, or one element of an array. A binary that is in a data store cannot be
   * read synchronously, so it converts to no other type: use `Blob.bytes()`.
   * @throws INVALID_VALUE if it does not convert, or for an array without `index`.
   */
  getValue<T extends PropertyType>(type: T, index?: number): ValueOf<T>;
  /** Converts every value. A single value gives one element. */
  getValues<T extends PropertyType>(type: T): ValueOf<T>[];
  /** Same name, type and values, in order. */
  equals(other: PropertyState | undefined): boolean;
}
