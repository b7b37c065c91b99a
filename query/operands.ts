/** Parses what a statement reads from each node: properties, and functions of them. */
import { quote } from '../core/base/errors.js';
import type { Operand } from './syntax.js';
import type { Token, Tokens } from './tokens.js';

const FULL_TEXT = ['CONTAINS', 'SCORE', 'SIMILAR', 'SPELLCHECK', 'SUGGEST', 'NATIVE', 'EXCERPT'];
const RESERVED = new Set(
  'SELECT FROM WHERE ORDER AND OR NOT AS IN IS LIKE NULL TRUE FALSE'.split(' '),
);

export class OperandParser {
  private readonly selectors: Token[] = [];

  constructor(private readonly tokens: Tokens) {}

  operand(): Operand {
    const { tokens } = this;
    const { call } = tokens;
    if (call === undefined) return this.property();
    if (FULL_TEXT.includes(call)) {
      throw tokens.error(`full-text search (${call}) is not supported. Use LIKE`);
    }
    const kind = call.toLowerCase();
    if (kind === 'lower' || kind === 'upper' || kind === 'length') {
      tokens.next();
      return { kind, of: tokens.parenthesized(() => this.operand()) };
    }
    if (kind === 'name' || kind === 'localname' || kind === 'path') {
      tokens.next();
      tokens.parenthesized(() => tokens.is(')') || this.selector());
      return { kind };
    }
    throw tokens.expected('a property', 'NAME', 'LOCALNAME', 'PATH', 'LOWER', 'UPPER', 'LENGTH');
  }

  /** A name in brackets, or a word that is no keyword. */
  name(what: string): Token {
    const { kind, text } = this.tokens.current;
    const isName =
      kind === 'name' ? text !== '' : kind === 'word' && !RESERVED.has(text.toUpperCase());
    if (!isName) throw this.tokens.expected(what);
    return this.tokens.next();
  }

  /** Skips `selector` and `separator`, if they come next. */
  skipSelector(separator: string): void {
    if (!this.tokens.isFollowedBy(separator)) return;
    this.selector();
    this.tokens.next();
  }

  /** Columns come before `FROM`, so selectors are checked last. */
  checkSelectors(declared: string): void {
    const other = this.selectors.find(({ text }) => text !== declared);
    if (!other) return;
    throw this.tokens.error(
      `expected the selector ${quote(declared)}, but found ${quote(other.text)}`,
      other.start,
    );
  }

  private selector(): void {
    this.selectors.push(this.name('a selector'));
  }

  private property(): Operand {
    this.skipSelector('.');
    const { text, start } = this.name('a property such as [jcr:title]');
    if (text === 'jcr:path') return { kind: 'path' };
    if (text === 'jcr:score' || text.startsWith('rep:excerpt')) {
      throw this.tokens.error(`full-text search (${quote(text)}) is not supported`, start);
    }
    const steps = text.replace(/^\.\//, '').split('/');
    if (steps.some((step) => ['', '.', '..', '*'].includes(step))) {
      throw this.tokens.error(
        `expected a relative path with no empty, ".", ".." or "*" step, but found ${quote(text)}`,
        start,
      );
    }
    return { kind: 'property', name: steps.pop()!, steps };
  }
}

/** The name of a column that has no `AS`. */
export function operandText(operand: Operand): string {
  if (operand.kind === 'property') return [...operand.steps, operand.name].join('/');
  if (operand.kind === 'path') return 'jcr:path';
  return `${operand.kind.toUpperCase()}(${'of' in operand ? operandText(operand.of) : ''})`;
}
