import { createHash, createHmac } from 'node:crypto';
import { StoreError } from '../base/errors.js';
import { explainMissing } from './collected-binaries.js';
import type { DataStore } from '../contracts/data-store.js';
import type { BlobInput } from '../contracts/node-state.js';
import type { Blob, ByteRange } from '../contracts/property-state.js';

/** A binary whose bytes are in a data store or, until a commit saves them, in memory. */
export class Binary implements Blob {
  readonly #home: DataStore | Buffer;

  constructor(
    readonly id: string,
    readonly length: number,
    home: DataStore | Buffer,
  ) {
    this.#home = home;
  }

  /** Copies the bytes, so that the value cannot change. */
  static of(bytes: Uint8Array | string): Binary {
    const copy = Buffer.from(bytes as Uint8Array);
    return new Binary(createHash('sha256').update(copy).digest('hex'), copy.length, copy);
  }

  get home(): DataStore | Buffer {
    return this.#home;
  }

  async *stream({ start = 0, end = this.length }: ByteRange = {}): AsyncIterable<Uint8Array> {
    if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start < 0 || end < start) {
      throw new StoreError(
        'INVALID_ARGUMENT',
        `${start} to ${end} is not a byte range. Use whole numbers, with 0 <= start <= end.`,
      );
    }
    const home = this.#home;
    end = Math.min(end, this.length);
    if (start >= end) return;
    if (Buffer.isBuffer(home)) return yield Buffer.from(home.subarray(start, end));
    try {
      if (end - start < this.length) yield* home.read(this.id, { start, end });
      else yield* this.verified(home.read(this.id));
    } catch (error) {
      throw explainMissing(error, home, this.id);
    }
  }

  async bytes(): Promise<Buffer> {
    return collect(this.stream());
  }

  async getReference(): Promise<string | null> {
    const key = Buffer.isBuffer(this.#home) ? undefined : await this.#home.referenceKey();
    return key === undefined ? null : signReference(this.id, key);
  }

  /** Holds one chunk back, so that a reader never gets the whole of a damaged binary. */
  private async *verified(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    const digest = createHash('sha256');
    let held: Uint8Array | undefined;
    for await (const chunk of chunks) {
      if (held !== undefined) yield held;
      digest.update(chunk);
      held = chunk;
    }
    if (digest.digest('hex') !== this.id) {
      throw new StoreError(
        'CORRUPT',
        `The bytes of binary ${this.id} do not match its hash. Restore that file from a backup.`,
      );
    }
    if (held !== undefined) yield held;
  }
}

/** Jackrabbit's form: the id, a colon, and the id's HMAC-SHA1. */
export function signReference(id: string, key: Uint8Array): string {
  return `${id}:${createHmac('sha1', key).update(id).digest('hex')}`;
}

export async function collect(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const parts: Uint8Array[] = [];
  for await (const chunk of chunks) parts.push(chunk);
  return Buffer.concat(parts);
}

export async function* chunksOf(input: BlobInput): AsyncIterable<Uint8Array> {
  const whole = typeof input === 'string' || input instanceof Uint8Array;
  if (!whole && typeof input?.[Symbol.asyncIterator] !== 'function') throw notBytes();
  for await (const chunk of whole ? [input] : input) {
    if (typeof chunk === 'string') yield Buffer.from(chunk);
    else if (chunk instanceof Uint8Array) yield chunk;
    else throw notBytes();
  }
}

function notBytes(): StoreError {
  return new StoreError(
    'INVALID_ARGUMENT',
    'A binary is made from a Uint8Array, a string, or a stream of those.',
  );
}
