/** `ORDER BY`. */
import { valuesOf } from '../core/tree/property.js';
import type { PropertyState } from '../core/contracts/property-state.js';
import { type Comparable, comparable, compare } from './compare.js';
import { type Candidate, type CanRead, compileOperand, type Reader } from './evaluate.js';
import type { Ordering } from './syntax.js';

interface SortedRow {
  readonly path: string;
  readonly keys: readonly (readonly Comparable[])[];
}

/**
 * Keeps the first `capacity` of the nodes that it is given, in a heap with the last of them on
 * top. It holds paths and keys, never nodes, and no step costs more than a logarithm.
 */
export class Ranking {
  private readonly heap: SortedRow[] = [];
  private readonly readers: readonly Reader[];

  constructor(
    private readonly orderings: readonly Ordering[],
    private readonly capacity: number,
    canRead?: CanRead,
  ) {
    this.readers = orderings.map(({ operand }) => compileOperand(operand, canRead));
  }

  get size(): number {
    return this.heap.length;
  }

  add(node: Candidate): void {
    const { heap } = this;
    const entry = { path: node.path, keys: this.readers.map((read) => sortKey(read(node))) };
    if (heap.length >= this.capacity) {
      if (this.order(entry, heap[0]) < 0) this.replaceTop(entry);
      return;
    }
    let at = heap.length;
    for (let up; at > 0 && this.order(heap[(up = (at - 1) >> 1)], entry) < 0; at = up) {
      heap[at] = heap[up];
    }
    heap[at] = entry;
  }

  /** Removes the path that sorts last. */
  pop(): string {
    const { path } = this.heap[0];
    const moved = this.heap.pop()!;
    if (this.heap.length > 0) this.replaceTop(moved);
    return path;
  }

  private replaceTop(entry: SortedRow): void {
    const { heap } = this;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && this.order(heap[child], heap[child + 1]) < 0) child++;
      if (this.order(entry, heap[child]) >= 0) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = entry;
  }

  /** Paths break ties, so the order does not depend on the plan. */
  private order(a: SortedRow, b: SortedRow): number {
    for (let i = 0; i < a.keys.length; i++) {
      const order = compareLists(a.keys[i], b.keys[i]);
      if (order !== 0) return this.orderings[i].descending ? -order : order;
    }
    return compare(a.path, b.path);
  }
}

function sortKey(property: PropertyState | undefined): Comparable[] {
  if (!property || property.type === 'Binary') return [];
  return valuesOf(property).map((value) => comparable(value, property.type));
}

function compareLists(a: readonly Comparable[], b: readonly Comparable[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compare(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}
