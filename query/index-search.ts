/** Finds the index look-ups that between them lead to every match of a condition. */
import { indexKey } from '../core/indexes/keys.js';
import { indexLookup, type StoreLookup } from '../core/indexes/lookup.js';
import type { NodeState } from '../core/contracts/node-state.js';
import type { PropertyType } from '../core/contracts/property-state.js';
import { convertLiteral } from './compare.js';
import { type Condition, type Literal, type PropertyOperand, TYPE_PROPERTIES } from './syntax.js';

/** The other types hold text, and have the keys of a `String`. */
const KEY_TYPES: readonly PropertyType[] = [
  'String',
  'Long',
  'Double',
  'Decimal',
  'Date',
  'Boolean',
];
/** How many entries are counted to choose between two ways. */
const PROBE = 200;

/** One property, equal to any of some values. */
export interface Term {
  readonly operand: PropertyOperand;
  readonly literals: readonly Literal[];
  /** In the same order for every term. */
  readonly stores: readonly StoreLookup[];
}

/** Every match satisfies one of the terms. */
export class IndexSearch {
  /** For each store, whether it has an index for every term. */
  readonly covers: readonly boolean[];
  private readonly keys = new Map<Term, ReadonlySet<string>>();
  private counted: number | undefined;

  constructor(readonly terms: readonly Term[]) {
    this.covers = terms[0].stores.map((_, at) => terms.every(({ stores }) => stores[at].index));
  }

  /** Undefined if some match may satisfy no equality. */
  static of(root: NodeState, condition: Condition): IndexSearch | undefined {
    const term = (operand: PropertyOperand, literals: readonly Literal[]): Term => ({
      operand,
      literals,
      stores: indexLookup(root, operand.name),
    });
    switch (condition.kind) {
      case 'in': {
        const { operand, literals } = condition;
        return operand.kind === 'property' ? new IndexSearch([term(operand, literals)]) : undefined;
      }
      case 'type':
        return new IndexSearch(
          TYPE_PROPERTIES.map((name) =>
            term({ kind: 'property', steps: [], name }, [
              { type: 'String', value: condition.name },
            ]),
          ),
        );
      case 'or': {
        const parts = condition.parts.map((part) => IndexSearch.of(root, part));
        if (!parts.every((part) => part !== undefined)) return undefined;
        return new IndexSearch(parts.flatMap(({ terms }) => terms));
      }
      case 'and':
        return condition.parts
          .flatMap((part) => IndexSearch.of(root, part) ?? [])
          .sort((a, b) => a.rank - b.rank || a.size - b.size)[0];
      default:
        return undefined;
    }
  }

  /** How many entries it reads, or `Infinity` if they are many. */
  get size(): number {
    return (this.counted ??= this.count());
  }

  /** The nodes that one store's entries lead to. `undefined` is a read that led to none. */
  *paths(store: number): Iterable<string | undefined> {
    for (const term of this.terms) {
      const suffix = term.operand.steps.map((step) => `/${step}`).join('');
      for (const key of this.keysOf(term)) {
        let found = false;
        for (const path of term.stores[store].index!.find(key)) {
          found = true;
          if (!path.endsWith(suffix)) yield undefined;
          else yield path.slice(0, path.length - suffix.length) || '/';
        }
        if (!found && term.literals.length > PROBE) yield undefined;
      }
    }
  }

  /** Lower is better. The own store, which comes first, is the one that grows. */
  private get rank(): number {
    const { covers } = this;
    return covers.filter((covered) => !covered).length + (covers[0] ? 0 : covers.length);
  }

  private count(): number {
    let count = 0;
    for (const [store, covered] of this.covers.entries()) {
      for (const _ of covered ? this.paths(store) : []) if (++count > PROBE) return Infinity;
    }
    return count;
  }

  /** A literal is converted to the type of each property that it meets, so it has several keys. */
  private keysOf(term: Term): ReadonlySet<string> {
    const known = this.keys.get(term);
    if (known) return known;
    const keys = new Set<string>();
    for (const literal of term.literals) {
      for (const type of KEY_TYPES) {
        const value = convertLiteral(literal, type);
        if (value !== undefined) keys.add(indexKey(value, type));
      }
    }
    this.keys.set(term, keys);
    return keys;
  }
}
