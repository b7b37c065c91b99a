import type { ReadContext } from '../../import/source.js';

/** `:childOrder` is one value, held whole in memory by whoever reads or edits its node. */
export const MAX_ORDERED_CHILDREN = 1_000_000;

/** The names of an object's children, in the order of its keys. */
export class ChildNames {
  /** Whether that is also the order in which a store lists children by itself. */
  sorted = true;
  private names: string[] | undefined = [];
  private last = '';

  add(name: string): void {
    if (name < this.last) this.sorted = false;
    this.last = name;
    if (this.names && this.names.push(name) > MAX_ORDERED_CHILDREN) this.names = undefined;
  }

  /** The order to give the node at `path`. Warns if there is one that cannot be kept. */
  order(path: string, context: ReadContext): readonly string[] | undefined {
    if (!this.names && !this.sorted) {
      context.warn(
        `${path} has more than ${MAX_ORDERED_CHILDREN.toLocaleString('en')} children. ` +
          'They are listed by name, not in the order of the file.',
      );
    }
    return this.names && this.names.length > 1 ? this.names : undefined;
  }
}
