/** One commit as bytes. It starts with a hash of the rest, which holds the hash of the one before. */
import type { Move } from '../contracts/commit-info.js';
import { keyOf } from '../tree/codec/encoder.js';
import { KEY_BYTES } from '../tree/codec/format.js';
import { Reader } from '../tree/codec/reader.js';
import type { Writer } from '../tree/codec/writer.js';

const CHAIN_BYTES = 8;
export const NO_CHAIN = '\0'.repeat(CHAIN_BYTES);

const HAS_ROOT = 1;
const HAS_MOUNTS = 2;

export interface EntryHeader {
  readonly sequence: number;
  /** The chain hash of the entry before, one byte to a character. */
  readonly previous: string;
  readonly date: number;
  /** From `serializeOptions`. */
  readonly options: string;
  readonly moves: readonly Move[];
  /** From `writeSettings`, if the commit changes the mounts or the required modules. */
  readonly mounts: string | undefined;
}

export interface JournalEntry extends EntryHeader {
  readonly chain: string;
  /** The new tree, if it was saved as records. Otherwise `body` is a delta. */
  readonly root: { readonly height: number; readonly key: string } | undefined;
  readonly body: Reader;
}

/** The body follows, and then `finishEntry`. */
export function startEntry(writer: Writer, header: EntryHeader, hasRoot: boolean): void {
  writer.raw(NO_CHAIN + header.previous);
  writer.varint(header.sequence);
  writer.byte((hasRoot ? HAS_ROOT : 0) | (header.mounts === undefined ? 0 : HAS_MOUNTS));
  writer.varint(header.date);
  writer.string(header.options);
  writer.varint(header.moves.length);
  for (const { from, to } of header.moves) {
    writer.string(from);
    writer.string(to);
  }
  if (header.mounts !== undefined) writer.string(header.mounts);
}

export function finishEntry(writer: Writer): Buffer {
  const bytes = writer.copy();
  bytes.write(keyOf(bytes.subarray(CHAIN_BYTES)), 0, CHAIN_BYTES, 'latin1');
  return bytes;
}

export function chainOf(bytes: Buffer): string {
  return bytes.toString('latin1', 0, CHAIN_BYTES);
}

/** Undefined if the bytes do not match their hash. */
export function readEntry(bytes: Buffer): JournalEntry | undefined {
  const chain = chainOf(bytes);
  if (keyOf(bytes.subarray(CHAIN_BYTES)).slice(0, CHAIN_BYTES) !== chain) return undefined;
  const body = new Reader(bytes.toString('latin1'), CHAIN_BYTES);
  const previous = body.raw(CHAIN_BYTES);
  const sequence = body.varint();
  const flags = body.byte();
  const date = body.varint();
  const options = body.string();
  const moves: Move[] = [];
  for (let left = body.varint(); left > 0; left--) {
    moves.push({ from: body.string(), to: body.string() });
  }
  const mounts = flags & HAS_MOUNTS ? body.string() : undefined;
  const root = flags & HAS_ROOT ? { height: body.varint(), key: body.raw(KEY_BYTES) } : undefined;
  return { chain, previous, sequence, date, options, moves, mounts, root, body };
}
