/** The masked CRC-32C that guards LevelDB's logs and tables. */
import { viewOf } from './cursor.js';

/** Row n gives the effect of a byte that n more follow, so that eight are taken at once. */
const TABLE = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  TABLE[byte] = crc;
}
for (let i = 256; i < TABLE.length; i++) TABLE[i] = extend(TABLE[i - 256], 0);

export function checksumOf(bytes: Buffer, start: number, end: number): number {
  const view = viewOf(bytes);
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      TABLE[7 * 256 + (low & 255)] ^
      TABLE[6 * 256 + ((low >>> 8) & 255)] ^
      TABLE[5 * 256 + ((low >>> 16) & 255)] ^
      TABLE[4 * 256 + (low >>> 24)] ^
      TABLE[3 * 256 + (high & 255)] ^
      TABLE[2 * 256 + ((high >>> 8) & 255)] ^
      TABLE[256 + ((high >>> 16) & 255)] ^
      TABLE[high >>> 24];
  }
  for (; at < end; at++) crc = extend(crc, bytes[at]);
  return mask(crc);
}

/** Whether the bytes from `start` to any later place have this checksum. */
export function isChecksumOfPrefix(checksum: number, bytes: Buffer, start: number): boolean {
  let crc = -1;
  for (let at = start; at < bytes.length; at++) {
    crc = extend(crc, bytes[at]);
    if (mask(crc) === checksum) return true;
  }
  return false;
}

function extend(crc: number, byte: number): number {
  return TABLE[(crc ^ byte) & 255] ^ (crc >>> 8);
}

function mask(crc: number): number {
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}
