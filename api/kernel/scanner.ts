/** The tokens of JSON, with positions. `JSON.parse` would round 64-bit numbers, and says no place. */
import { quote, StoreError } from '../../core/base/errors.js';

const SPACE = /[ \t\r\n]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const WORD = /[A-Za-z]\w*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
// A quote, a backslash or a control character.
const STRING_STOP = /[^ !#-[\]-\uffff]/g;

export class Scanner {
  private offset = 0;

  constructor(
    private readonly text: string,
    /** What messages call the text, such as a file's name. */
    private readonly source: string,
    /** The last sentence of a syntax error. */
    private readonly remedy: string,
  ) {}

  /** Where the next token starts. */
  get position(): number {
    if (this.text.charCodeAt(this.offset) <= 32) this.take(SPACE);
    return this.offset;
  }

  /** The next token's first character, or `''` at the end. */
  peek(): string {
    return this.text.charAt(this.position);
  }

  accept(character: string): boolean {
    if (this.peek() !== character) return false;
    this.offset++;
    return true;
  }

  expect(character: string, expected = `"${character}"`): void {
    if (!this.accept(character)) throw this.unexpected(expected);
  }

  /** Calls `item` for each item of a comma-separated list, and takes the closing bracket. */
  list(close: string, item: () => void): void {
    if (this.accept(close)) return;
    do item();
    while (this.accept(','));
    this.expect(close, `"," or "${close}"`);
  }

  number(): string | undefined {
    return this.peek() === '' ? undefined : this.take(NUMBER);
  }

  /** Takes an unquoted word, if it is one of `words`. */
  word<T extends string>(...words: T[]): T | undefined {
    const start = this.position;
    const word = this.take(WORD) as T;
    if (words.includes(word)) return word;
    this.offset = start;
    return undefined;
  }

  string(expected: string): string {
    const { text, position: start } = this;
    this.expect('"', expected);
    for (;;) {
      STRING_STOP.lastIndex = this.offset;
      this.offset = STRING_STOP.exec(text)?.index ?? text.length;
      if (text[this.offset] === '"') return JSON.parse(text.slice(start, ++this.offset)) as string;
      if (text[this.offset] !== '\\') throw this.unexpected('the closing quote', this.offset);
      if (!this.take(ESCAPE)) throw this.unexpected('an escape such as \\\\, \\n or \\u00e9');
    }
  }

  unexpected(expected: string, at = this.position): StoreError {
    const found = at < this.text.length ? quote(this.text.slice(at, at + 20)) : 'the end';
    const message = `expected ${expected}, but found ${found}. ${this.remedy}`;
    return new StoreError('INVALID_INPUT', `${this.placeOf(at)}: ${message}`);
  }

  /** Runs `work`, and starts the message of a refusal with the place of `at`. */
  within<T>(at: number, work: () => T): T {
    try {
      return work();
    } catch (cause) {
      throw cause instanceof StoreError ? this.locate(at, cause) : cause;
    }
  }

  locate(at: number, { code, message, path, paths, mount, cause }: StoreError): StoreError {
    const details = { path, paths, mount, ...(cause !== undefined && { cause }) };
    return new StoreError(code, `${this.placeOf(at)}: ${message}`, details);
  }

  private placeOf(at: number): string {
    let [line, start] = [1, 0];
    for (let i = 0; i < at; i++)
      if (this.text.charCodeAt(i) === 10) [line, start] = [line + 1, i + 1];
    return `${this.source}, line ${line}, column ${at - start + 1}`;
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.offset;
    const token = pattern.exec(this.text)?.[0];
    this.offset += token?.length ?? 0;
    return token;
  }
}
