/**
 * A table's filter block, which rules out nearly every key that a data block lacks.
 *
 * It holds a Bloom filter for each stretch of the file, then where each filter starts (4 bytes),
 * where that list starts (4), and the logarithm of a stretch's size (1). A filter ends in its
 * number of probes.
 */
const SEED = 0xbc9f1d34;
const MULTIPLIER = 0xc6a4a793;

/** The key under which a table lists this kind of filter. */
export const BLOOM_FILTER = 'filter.leveldb.BuiltinBloomFilter2';

export class BloomFilter {
  private readonly starts: number;
  private readonly stretch: number;

  constructor(private readonly bytes: Buffer) {
    this.starts = bytes.readUInt32LE(bytes.length - 5);
    this.stretch = 2 ** bytes[bytes.length - 1];
  }

  mayHold(blockStart: number, key: Buffer): boolean {
    const { bytes } = this;
    const entry = this.starts + 4 * Math.floor(blockStart / this.stretch);
    const start = bytes.readUInt32LE(entry);
    const last = bytes.readUInt32LE(entry + 4) - 1;
    const bits = 8 * (last - start);
    let hash = hashOf(key);
    const step = (hash >>> 17) | (hash << 15);
    for (let probes = bytes[last]; probes > 0; probes--, hash = (hash + step) | 0) {
      const bit = (hash >>> 0) % bits;
      if ((bytes[start + (bit >>> 3)] & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }
}

function hashOf(key: Buffer): number {
  let hash = SEED ^ Math.imul(key.length, MULTIPLIER);
  for (let at = 0; at < key.length; at += 4) {
    const width = Math.min(4, key.length - at);
    let word = 0;
    for (let i = 0; i < width; i++) word |= key[at + i] << (8 * i);
    hash = Math.imul(hash + word, MULTIPLIER);
    hash ^= hash >>> (width === 4 ? 16 : 24);
  }
  return hash;
}
