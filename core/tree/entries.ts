import type { ChildNodeEntry } from '../contracts/node-state.js';
import { PageCursor, type Page } from './page.js';

/** A range of a node's children. It can be iterated more than once. */
export class Entries implements Iterable<ChildNodeEntry> {
  constructor(
    private readonly page: Page,
    private readonly offset: number,
    private readonly count: number,
  ) {}

  [Symbol.iterator](): Iterator<ChildNodeEntry> {
    const cursor = new PageCursor(this.page);
    cursor.skip(this.offset);
    return new EntryIterator(cursor, this.count);
  }
}

/** Not a generator, which costs more than decoding a child does. */
class EntryIterator implements Iterator<ChildNodeEntry> {
  constructor(
    private readonly cursor: PageCursor,
    private left: number,
  ) {}

  next(): IteratorResult<ChildNodeEntry> {
    const { cursor } = this;
    let value: ChildNodeEntry | undefined;
    if (this.left >= 1 && cursor.settle()) {
      value = { name: cursor.name, state: cursor.node };
      this.left--;
      cursor.next();
    }
    return { done: value === undefined, value } as IteratorResult<ChildNodeEntry>;
  }
}
