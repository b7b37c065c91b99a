/** Felix's `.config` files: `key="text"`, `key=I"5"` and `key=["a", "b"]`. */
import { quote } from '../../core/base/errors.js';
import { lineAt, syntaxError, syntaxRemedy } from '../config/document.js';
import { fitsType, unescape, type OsgiProperties, type OsgiValue } from './configuration.js';

const TYPES: Readonly<Record<string, string>> = {
  T: 'String',
  I: 'Integer',
  L: 'Long',
  F: 'Float',
  D: 'Double',
  X: 'Byte',
  S: 'Short',
  C: 'Character',
  B: 'Boolean',
};

export function parseFelixConfig(file: string, source: string): OsgiProperties {
  const text = source.replace(/\r\n?/g, '\n');
  let at = 0;

  function fail(problem: string, offset = at): never {
    throw syntaxError(file, lineAt(text, offset), problem);
  }

  function take(pattern: RegExp): string {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0] ?? '';
    at += found.length;
    return found;
  }

  /** Up to the first of `ends` that is not escaped. */
  function takeUntil(ends: string): string {
    const start = at;
    while (at < text.length && !ends.includes(text[at])) at += text[at] === '\\' ? 2 : 1;
    return text.slice(start, at);
  }

  const plain = (raw: string): string => unescape(raw, fail, { b: '\b' });

  function readString(key: string, type: string): string {
    const start = at++;
    const raw = takeUntil('"=');
    if (text[at] !== '"') {
      const isBareEquals = text[at] === '=' && !raw.includes('\n');
      const problem = isBareEquals
        ? 'has a bare "=". Write it as \\=.'
        : 'has no closing quote. Add it.';
      fail(`The value of ${quote(key)} ${problem}`, start);
    }
    const value = plain(raw);
    at++;
    if (type === 'String') return value;
    const trimmed = type === 'Character' ? value : value.trim();
    if (!fitsType(trimmed, type))
      fail(`The value of ${quote(key)} is no ${type}. Correct it.`, start);
    return type === 'Float' || type === 'Double' ? fromBits(trimmed, type) : trimmed;
  }

  function readList(key: string, type: string): string[] {
    const start = at;
    const end = text[at++] === '[' ? ']' : ')';
    const items: string[] = [];
    for (let separated = true; ;) {
      while (take(/\s+|\\[ \t]*\n/y));
      if (text[at] === end) break;
      if (at >= text.length)
        fail(`The list of ${quote(key)} has no closing ${end}. Add it.`, start);
      if (text[at] !== (separated ? '"' : ',')) {
        const expected = separated ? 'a value in straight double quotes' : `a comma or ${end}`;
        fail(`The list of ${quote(key)} needs ${expected} here. Correct it.`);
      }
      if (separated) items.push(readString(key, type));
      else at++;
      separated = !separated;
    }
    at++;
    return items;
  }

  function readValue(key: string): OsgiValue | undefined {
    take(/[^\S\n]*/y);
    if (take(/['‘“„]/y))
      fail(`The value of ${quote(key)} needs straight double quotes. Type them.`);
    const letter = take(/[a-z](?=["[(])/iy) || 'T';
    const type = TYPES[letter.toUpperCase()];
    if (!type)
      fail(`${quote(key)} has an unknown type. Use one of ${Object.keys(TYPES).join(', ')}.`);
    if (text[at] === '"') return readString(key, type);
    if (text[at] === '[' || text[at] === '(') return readList(key, type);
    take(/[^\n]*/y);
    return undefined;
  }

  const values = new Map<string, OsgiValue | undefined>();
  const offsets = new Map<string, number>();
  for (;;) {
    while (take(/\s+|#[^\n]*/y));
    if (at >= text.length) break;
    const start = at;
    const key = plain(takeUntil('="\n').trimEnd());
    if (key === '' || !take(/=/y)) {
      const remedy = syntaxRemedy(text, lineAt(text, start), 'line');
      fail(`Expected key="value". ${remedy}`, start);
    }
    values.set(key, readValue(key));
    offsets.set(key, start);
  }
  return { values, lineOf: (key) => lineAt(text, offsets.get(key) ?? 0) };
}

/** Felix writes the IEEE 754 bits as a whole number. People write the number itself. */
function fromBits(text: string, type: 'Float' | 'Double'): string {
  if (!fitsType(text, type === 'Float' ? 'Integer' : 'Long')) return text;
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(text));
  return String(type === 'Float' ? bytes.readFloatLE() : bytes.readDoubleLE());
}
