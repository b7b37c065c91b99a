/**
 * `LIKE` as a bit-parallel automaton (shift-and). Bit `i` of the state says that the pattern's
 * first `i` characters, not counting `%`, match the text so far. Each character of the text is
 * read once, so no pattern can make it backtrack.
 */
import { StoreError } from '../core/base/errors.js';
import type { TextTest } from './syntax.js';

const MAX_PATTERN_LENGTH = 1000;

/** `%` is any run of characters and `_` is one. `\` makes the next character plain. */
export function compileLike(pattern: string): TextTest {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new StoreError(
      'LIMIT_EXCEEDED',
      `the pattern passes the limit of ${MAX_PATTERN_LENGTH} characters. Use a shorter one`,
    );
  }
  const words = (pattern.length >> 5) + 1;
  const loops = new Int32Array(words);
  const wildcards = new Int32Array(words);
  const masks = new Map<number, Int32Array>();
  let last = 0;
  let escaped = false;
  for (const character of pattern) {
    const code = character.codePointAt(0)!;
    if (escaped || !'\\%_'.includes(character)) {
      if (!masks.has(code)) masks.set(code, new Int32Array(words));
      setBit(masks.get(code)!, ++last);
    } else if (character === '%') setBit(loops, last);
    else if (character === '_') setBit(wildcards, ++last);
    escaped = !escaped && character === '\\';
  }
  if (escaped) {
    throw new StoreError('INVALID_QUERY', 'expected a character after the last \\ of the pattern');
  }

  const endsOpen = hasBit(loops, last);
  const state = new Int32Array(words);
  return (text) => {
    state.fill(0)[0] = 1;
    for (let at = 0; at < text.length;) {
      if (endsOpen && hasBit(state, last)) return true;
      const code = text.codePointAt(at)!;
      at += code > 0xffff ? 2 : 1;
      const mask = masks.get(code) ?? wildcards;
      let alive = 0;
      for (let word = 0, carry = 0; word < words; word++) {
        const bits = state[word];
        const advanced = ((bits << 1) | carry) & (mask[word] | wildcards[word]);
        alive |= state[word] = advanced | (bits & loops[word]);
        carry = bits >>> 31;
      }
      if (alive === 0) return false;
    }
    return hasBit(state, last);
  };
}

function setBit(bits: Int32Array, index: number): void {
  bits[index >> 5] |= 1 << (index & 31);
}

function hasBit(bits: Int32Array, index: number): boolean {
  return (bits[index >> 5] & (1 << (index & 31))) !== 0;
}
