/** How an operation travels on the local socket. */
import type { ErrorJson } from './error-json.js';
import type { Progress, Source } from './operation.js';

const MAX_CHUNK_BYTES = 256 * 1024;

export interface OperationRequest {
  readonly kind: 'operation';
  readonly name: string;
  readonly input: unknown;
  /** Absolute. */
  readonly dir: string;
  readonly userId?: string;
  /** The real paths of `--module`. The owner never loads one. */
  readonly moduleFiles: readonly string[];
  readonly wantsProgress: boolean;
}

/**
 * From the owner. `items` and `bytes` each start a run of `Chunk`s, and `read` asks for the next one.
 * `identify` asks for the `names` that a module file provides.
 */
export type OwnerMessage =
  | { readonly type: 'items' | 'bytes' }
  | { readonly type: 'read'; readonly name: string }
  | { readonly type: 'identify'; readonly file: string }
  | { readonly type: 'warning'; readonly message: string }
  | { readonly type: 'progress'; readonly progress: Progress }
  | { readonly type: 'result'; readonly result: unknown }
  | { readonly type: 'error'; readonly error: ErrorJson };

/** A part of a stream, in either direction. It carries an item, or bytes. */
export type Chunk =
  | { readonly type: 'chunk'; readonly item?: unknown }
  | { readonly type: 'end' }
  | { readonly type: 'error'; readonly error: ErrorJson };

/** None is empty, and each fits a message. */
export async function* inPieces(chunks: Source<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const bytes of chunks) {
    for (let at = 0; at < bytes.length; at += MAX_CHUNK_BYTES) {
      yield bytes.subarray(at, at + MAX_CHUNK_BYTES);
    }
  }
}
