/** Copies binaries between data stores, never trusting bytes that do not have their hash. */
import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { hasCode, StoreError } from '../core/base/errors.js';
import type { DataRecord } from '../core/contracts/data-store.js';
import type { ByteRange } from '../core/contracts/property-state.js';
import { Mutex } from '../core/base/mutex.js';

const PARALLEL = 4;
const CHUNK_BYTES = 256 * 1024;

/** Closes the file when the reading ends, however it does. */
export async function* readRange(handle: FileHandle, range: ByteRange): AsyncIterable<Uint8Array> {
  try {
    const end = Math.min(range.end ?? Infinity, (await handle.stat()).size);
    for (let position = Math.max(range.start ?? 0, 0); position < end;) {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - position));
      const { bytesRead } = await handle.read({ buffer, position });
      if (bytesRead === 0) return;
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await handle.close();
  }
}

/** Fails with `CORRUPT` in place of ending, so a `put` of damaged bytes keeps nothing. */
export async function* verified(
  id: string,
  bytes: AsyncIterable<Uint8Array>,
  remedy = 'Restore it from a backup.',
): AsyncIterable<Uint8Array> {
  const hash = createHash('sha256');
  for await (const chunk of bytes) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') === id) return;
  throw new StoreError('CORRUPT', `The bytes of the binary ${id} are damaged. ${remedy}`);
}

/**
 * Works on a few records at a time, passing over those that are collected meanwhile. Settles only
 * once no work is under way.
 * @returns the ids of those found damaged.
 */
export async function forEachRecord(
  records: AsyncIterable<DataRecord> | Iterable<DataRecord>,
  work: (record: DataRecord) => Promise<void>,
  signal?: AbortSignal,
): Promise<string[]> {
  const running = new Set<Promise<unknown>>();
  const damaged: string[] = [];
  const failures: unknown[] = [];
  try {
    for await (const record of records) {
      if (failures.length > 0 || signal?.aborted) break;
      const task: Promise<unknown> = work(record)
        .catch((error: unknown) => {
          if (hasCode(error, 'CORRUPT')) damaged.push(record.id);
          else if (!hasCode(error, 'BLOB_NOT_FOUND')) failures.push(error);
        })
        .finally(() => running.delete(task));
      if (running.add(task).size >= PARALLEL) await Promise.race(running);
    }
  } finally {
    await Promise.all(running);
  }
  signal?.throwIfAborted();
  if (failures.length > 0) throw failures[0];
  return damaged.sort();
}

export interface PassOptions {
  /** Called after each binary, with how many have been looked at. */
  readonly onProgress?: (progress: { readonly done: number }) => void;
  /** Stops after the binaries under way. What is done stays done. */
  readonly signal?: AbortSignal;
}

/** The passes over one data store: they take turns, and closing stops them. */
export class Passes {
  private readonly closing = new AbortController();
  private readonly passes = new Mutex();

  run<T>(signal: AbortSignal | undefined, pass: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const either = AbortSignal.any([this.closing.signal, ...(signal ? [signal] : [])]);
    return this.passes.run(() => {
      either.throwIfAborted();
      return pass(either);
    });
  }

  async close(): Promise<void> {
    const message = 'The instance was closed. Open it and run this again: it goes on from here.';
    this.closing.abort(new StoreError('STORE_CLOSED', message));
    await this.passes.idle;
  }
}
