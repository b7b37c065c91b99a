/** Reads a statement token by token, and words the errors that point into it. */
import { quote, StoreError } from '../core/base/errors.js';

export interface Token {
  /** A `word` is bare, and may be a keyword. A `name` was in brackets. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'variable' | 'symbol' | 'end';
  /** Without its quotes, brackets or `$`. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const MAX_NESTING = 100;
const SPACE = /\s*/y;
const PATTERNS = [
  ['word', /[\p{L}_][\p{L}\p{M}\p{N}_:]*/uy],
  ['number', /[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/y],
  ['variable', /\$[\p{L}\p{M}\p{N}_:]+/uy],
  ['symbol', /<>|<=|>=|!=|[^]/uy],
] as const;

export class Tokens {
  current: Token;
  /** What was tried, in vain, at the current token. */
  private tried: string[] = [];
  private nesting = 0;

  constructor(private readonly source: string) {
    this.current = this.scan(0);
  }

  next(): Token {
    const token = this.current;
    this.current = this.scan(token.end);
    this.tried = [];
    return token;
  }

  /** Whether the current token is this symbol, or this keyword in any case. */
  is(text: string): boolean {
    const { kind, text: found } = this.current;
    return kind === 'word' ? found.toUpperCase() === text : kind === 'symbol' && found === text;
  }

  isFollowedBy(symbol: string): boolean {
    const { kind, text } = this.scan(this.current.end);
    return kind === 'symbol' && text === symbol;
  }

  /** The current word in upper case, if `(` follows it. */
  get call(): string | undefined {
    const { kind, text } = this.current;
    return kind === 'word' && this.isFollowedBy('(') ? text.toUpperCase() : undefined;
  }

  accept(text: string): boolean {
    const found = this.is(text);
    if (found) this.next();
    else this.tried.push(/^[A-Z]/.test(text) ? text : `"${text}"`);
    return found;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.expected();
  }

  /** One or more of what `read` reads, with `separator` between them. */
  list<T>(separator: string, read: () => T): T[] {
    const items = [read()];
    while (this.accept(separator)) items.push(read());
    return items;
  }

  /** Every recursion of the grammar goes through here, which bounds the stack. */
  nested<T>(read: () => T): T {
    if (++this.nesting > MAX_NESTING) {
      throw this.error(
        `it passes the nesting limit of ${MAX_NESTING}. Use fewer parentheses, NOTs or functions`,
        this.current.start,
        'LIMIT_EXCEEDED',
      );
    }
    const result = read();
    this.nesting--;
    return result;
  }

  parenthesized<T>(read: () => T): T {
    this.expect('(');
    const result = this.nested(read);
    this.expect(')');
    return result;
  }

  /** Lists `more` after all else that could have stood here. */
  expected(...more: string[]): StoreError {
    const choices = [...new Set([...this.tried, ...more])];
    const last = choices.pop()!;
    const { kind, start, end } = this.current;
    const found = kind === 'end' ? 'the end' : quote(this.source.slice(start, end));
    const list = choices.length > 0 ? `${choices.join(', ')} or ${last}` : last;
    return this.error(`expected ${list}, but found ${found}`);
  }

  error(
    problem: string,
    at = this.current.start,
    code: 'INVALID_QUERY' | 'LIMIT_EXCEEDED' = 'INVALID_QUERY',
  ): StoreError {
    const lines = this.source.slice(0, at).split('\n');
    const position = `line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
    return new StoreError(code, `Query, ${position}: ${problem}.`);
  }

  private scan(from: number): Token {
    const start = this.skipBlanks(from);
    const first = this.source[start];
    if (first === undefined) return { kind: 'end', text: '', start, end: start };
    if (first === '[') return this.quoted('name', start, ']');
    if (first === "'" || first === '"') return this.quoted('string', start, first);
    const [kind, pattern] = PATTERNS.find(([, candidate]) => {
      candidate.lastIndex = start;
      return candidate.test(this.source);
    })!;
    const end = pattern.lastIndex;
    return { kind, text: this.source.slice(start + Number(kind === 'variable'), end), start, end };
  }

  private skipBlanks(from: number): number {
    for (let at = from; ;) {
      SPACE.lastIndex = at;
      SPACE.test(this.source);
      at = SPACE.lastIndex;
      if (!this.source.startsWith('/*', at)) return at;
      const close = this.source.indexOf('*/', at + 2);
      if (close < 0) throw this.error('expected */ to close the comment that starts here', at);
      at = close + 2;
    }
  }

  /** A doubled `closer` stands for itself. */
  private quoted(kind: 'name' | 'string', start: number, closer: string): Token {
    let at = this.source.indexOf(closer, start + 1);
    while (at >= 0 && this.source[at + 1] === closer) at = this.source.indexOf(closer, at + 2);
    if (at < 0) throw this.error(`expected ${closer} to close the ${kind} that starts here`, start);
    const text = this.source.slice(start + 1, at).replaceAll(closer + closer, closer);
    return { kind, text, start, end: at + 1 };
  }
}
