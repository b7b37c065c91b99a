/** JCR-SQL2 with one selector, by recursive descent. `docs/queries.md` has the grammar. */
import { quote, StoreError } from '../core/base/errors.js';
import { type Bindings, LiteralParser } from './literals.js';
import { OperandParser, operandText } from './operands.js';
import type { Column, Condition, Operand, Ordering, Range, Statement } from './syntax.js';
import { Tokens } from './tokens.js';

const MAX_STATEMENT_LENGTH = 1024 * 1024;
const JOINS = ['JOIN', 'INNER', 'LEFT', 'RIGHT', 'FULL', 'CROSS', 'OUTER', ','];
const CLAUSES = ['WHERE', 'ORDER', 'LIMIT', 'OFFSET', 'UNION', 'OPTION', ...JOINS];
const INEQUALITIES = ['<>', '<', '<=', '>', '>='] as const;
const RANGES = new Map<string | undefined, Range['kind']>([
  ['ISSAMENODE', 'node'],
  ['ISCHILDNODE', 'children'],
  ['ISDESCENDANTNODE', 'descendants'],
]);

/** @throws INVALID_QUERY with the position and what was expected there, or LIMIT_EXCEEDED. */
export function parseStatement(text: string, bindings: Bindings = {}): Statement {
  if (text.length > MAX_STATEMENT_LENGTH) {
    throw new StoreError(
      'LIMIT_EXCEEDED',
      `The query passes the limit of ${MAX_STATEMENT_LENGTH} characters. Split it.`,
    );
  }
  return new Parser(new Tokens(text), bindings).statement();
}

class Parser {
  private readonly literals: LiteralParser;
  private readonly operands: OperandParser;

  constructor(
    private readonly tokens: Tokens,
    bindings: Bindings,
  ) {
    this.literals = new LiteralParser(tokens, bindings);
    this.operands = new OperandParser(tokens);
  }

  statement(): Statement {
    const { tokens } = this;
    const explain = tokens.accept('EXPLAIN');
    tokens.expect('SELECT');
    const selection = this.selection();
    tokens.expect('FROM');
    const { type, selector } = this.source();
    const parts: Condition[] = tokens.accept('WHERE') ? [this.condition()] : [];
    if (type !== 'nt:base') parts.push({ kind: 'type', name: type });
    const orderings = tokens.accept('ORDER') ? this.orderings() : [];
    const limit = tokens.accept('LIMIT') ? this.literals.count() : Infinity;
    const offset = tokens.accept('OFFSET') ? this.literals.count() : 0;
    if (tokens.is('UNION')) throw tokens.error('UNION is not supported. Use OR');
    if (tokens.is(';')) tokens.next();
    if (tokens.current.kind !== 'end') throw tokens.expected('the end');
    this.operands.checkSelectors(selector);
    return { explain, ...selection, condition: { kind: 'and', parts }, orderings, limit, offset };
  }

  private selection(): Pick<Statement, 'allProperties' | 'columns'> {
    const { tokens } = this;
    const columns = new Map<string, Column>();
    let allProperties = false;
    do {
      const { start } = tokens.current;
      this.operands.skipSelector('.');
      if (tokens.accept('*')) {
        allProperties = true;
        continue;
      }
      const operand = this.operands.operand();
      const name = tokens.accept('AS') ? this.operands.name('a name').text : operandText(operand);
      if (columns.has(name)) {
        throw tokens.error(`two columns are named ${quote(name)}. Rename one with AS`, start);
      }
      columns.set(name, { name, operand });
    } while (tokens.accept(','));
    return { allProperties, columns: [...columns.values()] };
  }

  private source(): { type: string; selector: string } {
    const { tokens } = this;
    const type = this.operands.name('a node type such as [nt:base]').text;
    const isNamed =
      tokens.accept('AS') ||
      (tokens.current.kind === 'word' && !CLAUSES.some((word) => tokens.is(word)));
    const selector = isNamed ? this.operands.name('a selector').text : type;
    if (JOINS.some((word) => tokens.is(word))) {
      throw tokens.error(
        'joins (JOIN) are not supported. Use a relative property such as [jcr:content/title]',
      );
    }
    return { type, selector };
  }

  private condition(): Condition {
    const { tokens } = this;
    const joined = (kind: 'and' | 'or', read: () => Condition): Condition => {
      const parts = tokens.list(kind.toUpperCase(), read);
      return parts.length === 1 ? parts[0] : { kind, parts };
    };
    return joined('or', () => joined('and', () => this.term()));
  }

  private term(): Condition {
    const { tokens } = this;
    if (tokens.accept('NOT')) return { kind: 'not', of: tokens.nested(() => this.term()) };
    if (tokens.is('(')) return tokens.parenthesized(() => this.condition());
    const kind = RANGES.get(tokens.call);
    if (!kind) return this.comparison(this.operands.operand());
    tokens.next();
    return tokens.parenthesized(() => {
      this.operands.skipSelector(',');
      return { kind, path: this.literals.path() };
    });
  }

  private comparison(operand: Operand): Condition {
    const { tokens, literals } = this;
    if (tokens.accept('=')) return { kind: 'in', operand, literals: [literals.one()] };
    const kind = tokens.accept('!=') ? '<>' : INEQUALITIES.find((sign) => tokens.accept(sign));
    if (kind) return { kind, operand, literal: literals.one() };
    const exists: Condition = { kind: 'exists', operand };
    if (tokens.accept('IS')) {
      const negated = tokens.accept('NOT');
      tokens.expect('NULL');
      return negated ? exists : { kind: 'not', of: exists };
    }
    if (!tokens.accept('NOT')) return this.membership(operand);
    return { kind: 'and', parts: [exists, { kind: 'not', of: this.membership(operand) }] };
  }

  private membership(operand: Operand): Condition {
    const { tokens, literals } = this;
    if (tokens.accept('LIKE')) return { kind: 'like', operand, matches: literals.pattern() };
    tokens.expect('IN');
    const lists = tokens.parenthesized(() => tokens.list(',', () => literals.many()));
    return { kind: 'in', operand, literals: lists.flat() };
  }

  private orderings(): Ordering[] {
    const { tokens } = this;
    tokens.expect('BY');
    return tokens.list(',', () => ({
      operand: this.operands.operand(),
      descending: !tokens.accept('ASC') && tokens.accept('DESC'),
    }));
  }
}
