/** Runs JCR-SQL2 on a tree. A plan only proposes nodes: each is tested against the whole condition. */
import { StoreError } from '../core/base/errors.js';
import { checkOptions, is } from '../core/base/options.js';
import type { NodeStore } from '../core/contracts/node-store.js';
import type { NodeState } from '../core/contracts/node-state.js';
import { joinPath } from '../core/paths/path.js';
import { Property } from '../core/tree/property.js';
import type { PropertyState } from '../core/contracts/property-state.js';
import {
  type Candidate,
  type CanRead,
  compileCondition,
  compileOperand,
  isHidden,
} from './evaluate.js';
import type { Bindings } from './literals.js';
import { parseStatement } from './parser.js';
import { type Plan, planQuery } from './planner.js';
import {
  type QueryResult,
  type QueryRow,
  resultOf,
  rowOf,
  type Steps,
  tooManyReads,
} from './result.js';
import { Ranking } from './sort.js';
import type { Statement } from './syntax.js';
import { find } from './traverse.js';

export interface QueryOptions {
  readonly bindings?: Bindings;
  /** `limit` and `offset` select from the rows that the statement's own `LIMIT` and `OFFSET` leave. */
  readonly limit?: number;
  readonly offset?: number;
  /** Fails with `LIMIT_EXCEEDED` rather than examine more nodes and index entries than this. */
  readonly maxReads?: number;
  /** Ends a loop over the rows, which throws the signal's reason. */
  readonly signal?: AbortSignal;
}

/** Queries the head of `store`, as it is at this call. */
export function query(store: NodeStore, statement: string, options?: QueryOptions): QueryResult {
  return new QueryEngine(() => store.getRoot()).executeQuery(statement, options);
}

export class QueryEngine {
  private readonly canRead: CanRead | undefined;

  /**
   * @param getRoot gives a committed tree: indexes do not cover a builder's edits.
   * @param access what `canRead` refuses is treated as absent, be it a node or a property.
   */
  constructor(
    private readonly getRoot: () => NodeState,
    access: { canRead?(path: string): boolean } = {},
  ) {
    this.canRead = access.canRead?.bind(access);
  }

  /** @throws INVALID_QUERY at once, with the position and what was expected there. */
  executeQuery(text: string, options: QueryOptions = {}): QueryResult {
    checkOptions('A query', options, OPTIONS);
    if (typeof text !== 'string') {
      const message = 'A query takes its statement as a string. Correct the call.';
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    const { bindings, limit = Infinity, offset = 0, maxReads = Infinity, signal } = options;
    const parsed = parseStatement(text, bindings);
    const statement = {
      ...parsed,
      limit: Math.min(limit, Math.max(0, parsed.limit - offset)),
      offset: parsed.offset + offset,
    };
    const root = this.getRoot();
    const plan = planQuery(root, statement);
    if (statement.explain) {
      const row = rowOf('/', [new Property('plan', 'String', false, plan.lines.join('\n'))]);
      return resultOf({ columns: ['plan'], plan: plan.lines, isExplain: true }, () => [row]);
    }
    return resultOf(
      { columns: statement.columns.map(({ name }) => name), plan: plan.lines, isExplain: false },
      () => this.run(root, statement, this.matches(plan, statement, maxReads)),
      signal,
    );
  }

  private *matches(
    plan: Plan,
    { condition }: Statement,
    maxReads: number,
  ): Iterable<Candidate | undefined> {
    const test = compileCondition(condition, this.canRead);
    let reads = 0;
    for (const node of plan.candidates()) {
      if (++reads > maxReads) throw tooManyReads(maxReads);
      yield node && (this.canRead?.(node.path) ?? true) && test(node) ? node : undefined;
    }
  }

  private *run(
    root: NodeState,
    statement: Statement,
    matches: Iterable<Candidate | undefined>,
  ): Steps {
    const { orderings, limit, offset } = statement;
    if (limit === 0) return;
    const project = this.projection(statement);
    if (orderings.length === 0) {
      let count = 0;
      for (const node of matches) {
        yield node && ++count > offset ? project(node) : undefined;
        if (count >= offset + limit) return;
      }
      return;
    }
    const ranking = new Ranking(orderings, offset + limit, this.canRead);
    for (const node of matches) yield void (node && ranking.add(node));
    const paths: string[] = [];
    while (ranking.size > offset) yield void paths.push(ranking.pop());
    for (const path of paths.reverse()) yield project(find(root, path)!);
  }

  private projection({ allProperties, columns }: Statement): (node: Candidate) => QueryRow {
    const { canRead } = this;
    const readers = new Map(
      columns.map(({ name, operand }) => [name, compileOperand(operand, canRead)]),
    );
    return (node) => {
      const properties: PropertyState[] = [];
      for (const [name, read] of readers) {
        const found = read(node);
        if (found) properties.push(new Property(name, found.type, found.isArray, found.value));
      }
      for (const property of allProperties ? node.state.getProperties() : []) {
        if (isHidden(property.name) || readers.has(property.name)) continue;
        if (canRead?.(joinPath(node.path, property.name)) ?? true) properties.push(property);
      }
      return rowOf(node.path, properties);
    };
  }
}

const OPTIONS = {
  bindings: is.kind(
    'a plain object',
    (value) => Object.prototype.toString.call(value) === '[object Object]',
  ),
  limit: is.count,
  offset: is.count,
  maxReads: is.count,
  signal: is.signal,
};
