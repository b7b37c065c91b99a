/** Compact sets of SHA-256 keys. The keys are uniform already, so their bytes serve as hashes. */

const WORDS = 4;
const SHARDS = 256;
const FIRST_SLOTS = 8;

function wordOf(key: string, index: number): number {
  const at = 4 * index;
  return (
    key.charCodeAt(at) |
    (key.charCodeAt(at + 1) << 8) |
    (key.charCodeAt(at + 2) << 16) |
    (key.charCodeAt(at + 3) << 24)
  );
}

/**
 * Tells keys apart by 135 of their bits, in 21 to 43 bytes each and outside the heap. It grows one
 * shard at a time, so that no step is long.
 */
export class KeySet {
  private readonly tables = Array.from(
    { length: SHARDS },
    () => new Int32Array(FIRST_SLOTS * WORDS),
  );
  private readonly sizes = new Uint32Array(SHARDS);
  private readonly words = new Int32Array(WORDS);

  has(key: string): boolean {
    const table = this.tables[this.read(key)];
    return table[slotOf(table, this.words, 0)] !== 0;
  }

  add(key: string): void {
    const shard = this.read(key);
    const table = this.tables[shard];
    const slot = slotOf(table, this.words, 0);
    if (table[slot] !== 0) return;
    table.set(this.words, slot);
    if (++this.sizes[shard] * WORDS > table.length * 0.75) this.tables[shard] = doubled(table);
  }

  /** Fills `words`, and returns the shard. */
  private read(key: string): number {
    for (let i = 0; i < WORDS; i++) this.words[i] = wordOf(key, i);
    // A first word of 0 is a free slot.
    this.words[0] |= 1;
    return key.charCodeAt(4 * WORDS);
  }
}

/** Where the key at `words[at]` is, or would go. */
function slotOf(table: Int32Array, words: Int32Array, at: number): number {
  const mask = table.length - 1;
  for (let slot = (words[at + 1] * WORDS) & mask; ; slot = (slot + WORDS) & mask) {
    let same = 0;
    while (same < WORDS && table[slot + same] === words[at + same]) same++;
    if (same === WORDS || table[slot] === 0) return slot;
  }
}

function doubled(table: Int32Array): Int32Array<ArrayBuffer> {
  const larger = new Int32Array(2 * table.length);
  for (let at = 0; at < table.length; at += WORDS) {
    if (table[at] !== 0) larger.set(table.subarray(at, at + WORDS), slotOf(larger, table, at));
  }
  return larger;
}

const FILTER_BITS = 2 ** 25;
const PROBES = 3;

/** A Bloom filter of 4 MiB. With a million keys, it wrongly has about one other in 1,600. */
export class KeyFilter {
  private readonly bits = new Uint8Array(FILTER_BITS / 8);

  add(key: string): void {
    for (let i = 0; i < PROBES; i++) {
      const bit = wordOf(key, i) & (FILTER_BITS - 1);
      this.bits[bit >>> 3] |= 1 << (bit & 7);
    }
  }

  mayHave(key: string): boolean {
    for (let i = 0; i < PROBES; i++) {
      const bit = wordOf(key, i) & (FILTER_BITS - 1);
      if ((this.bits[bit >>> 3] & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }
}
