/**
 * Snappy, for bytes that have passed their checksum: the length of the output, then literals and
 * copies of earlier output. It expands only as far as it is asked to, since a look-up needs half
 * a block on average.
 */
import { Cursor, viewOf } from './cursor.js';

/** Copying goes four bytes at a time, so it reads and writes this far past the end. */
const SLACK_BYTES = 4;

export class Expansion {
  /** Filled from the start. It may be longer than `length`. */
  readonly output: Buffer;
  readonly length: number;
  private readonly source: DataView;
  private readonly target: DataView;
  private from: number;
  private to = 0;

  /** @param input must have `SLACK_BYTES` after its content, and `room` gives the output. */
  constructor(input: Buffer, room: (bytes: number) => Buffer) {
    const header = new Cursor(input);
    this.length = header.varint();
    this.from = header.at;
    this.output = room(this.length + SLACK_BYTES);
    this.source = viewOf(input);
    this.target = viewOf(this.output);
  }

  /** Makes the first `wanted` bytes of the output ready. */
  reach(wanted: number): void {
    const { source, target } = this;
    let { from, to } = this;
    for (const end = Math.min(wanted, this.length); to < end;) {
      const tag = source.getUint8(from++);
      const kind = tag & 3;
      let length = 1 + (tag >>> 2);
      if (kind === 0) {
        if (length > 60) {
          const lengthBytes = length - 60;
          length = 1 + (source.getInt32(from, true) & (-1 >>> (32 - 8 * lengthBytes)));
          from += lengthBytes;
        }
        for (let i = 0; i < length; i += 4) {
          target.setInt32(to + i, source.getInt32(from + i, true), true);
        }
        from += length;
      } else {
        let back: number;
        if (kind === 1) {
          length = 4 + ((tag >>> 2) & 7);
          back = ((tag >>> 5) << 8) | source.getUint8(from++);
        } else {
          back = kind === 2 ? source.getUint16(from, true) : source.getInt32(from, true);
          from += 2 * (kind - 1);
        }
        const start = to - back;
        if (back < 4) {
          for (let i = 0; i < length; i++) target.setUint8(to + i, target.getUint8(start + i));
        } else {
          for (let i = 0; i < length; i += 4) {
            target.setInt32(to + i, target.getInt32(start + i, true), true);
          }
        }
      }
      to += length;
    }
    this.from = from;
    this.to = to;
  }
}
