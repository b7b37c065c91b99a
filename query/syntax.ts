/** A parsed statement. Its bind variables are already replaced by their values. */
import type { PropertyType, Value } from '../core/contracts/property-state.js';

export interface Literal {
  readonly type: PropertyType;
  readonly value: Value;
}

export interface PropertyOperand {
  readonly kind: 'property';
  /** The names that lead from the selected node to the one that has the property. */
  readonly steps: readonly string[];
  readonly name: string;
}

/** What is read from each node. */
export type Operand =
  | PropertyOperand
  | { readonly kind: 'name' | 'localname' | 'path' }
  | { readonly kind: 'lower' | 'upper' | 'length'; readonly of: Operand };

export type Inequality = '<>' | '<' | '<=' | '>' | '>=';

/** The node at `path`, its children, or all that is below it. */
export interface Range {
  readonly kind: 'node' | 'children' | 'descendants';
  readonly path: string;
}

/** `=` is `in` with one literal. */
export type Condition =
  | Range
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly of: Condition }
  | { readonly kind: 'type'; readonly name: string }
  | { readonly kind: 'exists'; readonly operand: Operand }
  | { readonly kind: 'in'; readonly operand: Operand; readonly literals: readonly Literal[] }
  | { readonly kind: 'like'; readonly operand: Operand; readonly matches: TextTest }
  | { readonly kind: Inequality; readonly operand: Operand; readonly literal: Literal };

export type TextTest = (text: string) => boolean;

export interface Column {
  readonly name: string;
  readonly operand: Operand;
}

export interface Ordering {
  readonly operand: Operand;
  readonly descending: boolean;
}

export interface Statement {
  readonly explain: boolean;
  /** Whether it selects `*`, beside any `columns`. */
  readonly allProperties: boolean;
  readonly columns: readonly Column[];
  /** Includes the node type of `FROM`. */
  readonly condition: Condition;
  readonly orderings: readonly Ordering[];
  readonly limit: number;
  readonly offset: number;
}

/** The properties that give a node its types. */
export const TYPE_PROPERTIES = ['jcr:primaryType', 'jcr:mixinTypes'] as const;
