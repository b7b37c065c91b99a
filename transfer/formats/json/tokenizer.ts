/**
 * Splits JSON into tokens as its text arrives. It is ours because no streaming library takes
 * Sling's comments and single quotes, keeps a number's digits and counts lines.
 */
import { quote, StoreError } from '../../../core/base/errors.js';
import { MAX_VALUE_BYTES } from '../../../core/base/limits.js';
import { invalidInput } from '../../import/input-errors.js';

export type ScalarKind = 'string' | 'number' | 'boolean' | 'null';
export type TokenKind = ScalarKind | '{' | '}' | '[' | ']' | ':' | ',' | 'end';

/** The longest string or comment as it is written: the value limit, and room for escapes. */
export const MAX_TOKEN_LENGTH = 2 * MAX_VALUE_BYTES;

const WORD = /[^\s{}[\]:,"'/]*/y;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const LINE_END = /[\r\n]/g;
/** V8 makes a longer slice point into its source, which would keep every chunk in memory. */
const COPIED_SLICE = 12;
const [TAB, LF, CR, SPACE, QUOTE, TICK, SLASH, BACKSLASH] = [...'\t\n\r "\'/\\'].map((character) =>
  character.charCodeAt(0),
);

export class Tokenizer {
  /** The line of the last token. */
  line = 1;
  /** The text of the last scalar, without quotes or escapes. */
  value = '';
  private text = '';
  private position = 0;
  private waiting = '';
  private afterCr = false;
  private ended = false;

  constructor(readonly file: string) {}

  /**
   * Adds text, or with `undefined` ends it. False if it is not yet worth calling `next`: a long
   * token is scanned again only once it has doubled, so that the time stays linear.
   */
  add(piece: string | undefined): boolean {
    const held = this.text.length - this.position;
    if (piece === undefined) this.ended = true;
    else this.waiting += piece;
    const worthwhile = Math.min(held, MAX_TOKEN_LENGTH + 1 - held);
    if (!this.ended && this.waiting.length < worthwhile) return false;
    this.text = this.text.slice(this.position) + this.waiting;
    this.position = 0;
    this.waiting = '';
    return true;
  }

  /** `undefined` if more text is needed. */
  next(): TokenKind | undefined {
    const kind = this.scan();
    if (kind === undefined && this.text.length - this.position > MAX_TOKEN_LENGTH) {
      throw new StoreError(
        'LIMIT_EXCEEDED',
        `${this.file}:${this.line}: A value or comment passes the value limit of 64 MiB. ` +
          'Nothing was imported. Store it as a binary.',
      );
    }
    return kind;
  }

  fail(cause: string): StoreError {
    return invalidInput(`${this.file}:${this.line}`, cause);
  }

  private scan(): TokenKind | undefined {
    const { text } = this;
    while (this.position < text.length) {
      const code = text.charCodeAt(this.position);
      if (code === SPACE || code === LF || code === CR || code === TAB) {
        this.pass(code);
        continue;
      }
      this.afterCr = false;
      if (code === QUOTE || code === TICK) return this.string(code);
      if (code === SLASH) {
        if (this.comment()) continue;
        return undefined;
      }
      const character = text[this.position];
      if (!'{}[]:,'.includes(character)) return this.word();
      this.position++;
      return character as TokenKind;
    }
    return this.ended ? 'end' : undefined;
  }

  private pass(code: number): void {
    if (code === CR || (code === LF && !this.afterCr)) this.line++;
    this.afterCr = code === CR;
    this.position++;
  }

  private comment(): boolean {
    const { text, position } = this;
    const second = text[position + 1];
    let end: number;
    if (second === '/') {
      LINE_END.lastIndex = position;
      end = LINE_END.exec(text)?.index ?? (this.ended ? text.length : -1);
    } else if (second === '*') {
      end = text.indexOf('*/', position + 2);
      if (end >= 0) end += 2;
      else if (this.ended) throw this.fail('This comment is never closed. End it with */.');
    } else if (second === undefined && !this.ended) return false;
    else throw this.fail('Found a stray "/". A comment starts with // or /*.');
    while (this.position < end) this.pass(text.charCodeAt(this.position));
    return end >= 0;
  }

  private string(mark: number): 'string' | undefined {
    const { text, position } = this;
    let escaped = false;
    for (let at = position + 1; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === mark) {
        const raw = text.slice(position + 1, at);
        this.value = escaped || raw.length > COPIED_SLICE ? this.unescape(raw) : raw;
        this.position = at + 1;
        return 'string';
      }
      if (code === BACKSLASH) {
        escaped = true;
        at++;
      } else if (code === LF || code === CR) {
        throw this.fail('A string is not closed on its line. Close it, or write the break as \\n.');
      } else if (code < SPACE && code !== TAB) {
        throw this.fail('A string holds a control character. Write it as a \\u escape.');
      }
    }
    if (this.ended) throw this.fail('The file ends inside a string. It may have been cut short.');
    return undefined;
  }

  private unescape(raw: string): string {
    const strict = /["\t]|\\'/.test(raw)
      ? raw.replace(/\\[\\'"]|["\t]/g, (found) =>
          found.length === 1 ? JSON.stringify(found).slice(1, -1) : found === "\\'" ? "'" : found,
        )
      : raw;
    try {
      return JSON.parse(`"${strict}"`) as string;
    } catch {
      throw this.fail('A string has an unknown escape. Write a backslash as \\\\.');
    }
  }

  private word(): ScalarKind | undefined {
    WORD.lastIndex = this.position;
    WORD.test(this.text);
    const end = WORD.lastIndex;
    if (end === this.text.length && !this.ended) return undefined;
    const word = this.text.slice(this.position, Math.max(end, this.position + 1));
    this.value = word;
    this.position = end;
    if (word === 'true' || word === 'false') return 'boolean';
    if (word === 'null') return 'null';
    if (NUMBER.test(word)) return 'number';
    if (/\s/.test(word)) {
      const code = word.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
      throw this.fail(`Found the invisible character U+${code}. Replace it with a space.`);
    }
    throw this.fail(`Found ${quote(word)}, which is not JSON. Put names and text in quotes.`);
  }
}
