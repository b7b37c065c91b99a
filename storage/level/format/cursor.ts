/** The numbers and strings of LevelDB's files, for bytes that have passed their checksum. */

export class Cursor {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  /** Seven bits a byte, low bits first. The end of the bytes ends it too. */
  varint(): number {
    const first = this.bytes[this.at++];
    if (first < 128) return first;
    let value = first & 127;
    for (let scale = 128, byte = 128; byte >= 128; scale *= 128) {
      byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
    }
    return value;
  }

  /** Bytes that are led by their number. They are not copied. */
  string(): Buffer {
    const length = this.varint();
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

export function varintOf(value: number): Buffer {
  const bytes: number[] = [];
  for (; value >= 128; value = Math.floor(value / 128)) bytes.push(128 + (value % 128));
  return Buffer.from([...bytes, value]);
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Orders a part of `bytes` against `key`. For keys, it is much quicker than `Buffer.compare`. */
export function compare(bytes: Buffer, start: number, end: number, key: Buffer): number {
  const length = Math.min(end - start, key.length);
  for (let i = 0; i < length; i++) {
    const difference = bytes[start + i] - key[i];
    if (difference !== 0) return difference;
  }
  return end - start - key.length;
}

export function compareKeys(a: Buffer, b: Buffer): number {
  return compare(a, 0, a.length, b);
}

/** In a table, a key ends in its kind (1 byte; 0 is a deletion) and its sequence number (7). */
export const KEY_SUFFIX_BYTES = 8;
