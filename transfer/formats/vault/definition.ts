import type { PropertyState } from '../../../core/contracts/property-state.js';
import type { SourceBinary } from '../../import/source.js';

/** All that the files read so far say about one node. A later value replaces an earlier one. */
export class Definition {
  /** False for a bare folder. */
  described = false;
  /** `undefined` stands for `{Binary}`, which names a property and gives no value. */
  readonly values = new Map<string, PropertyState | SourceBinary | undefined>();
  readonly children = new Map<string, Definition>();
  /** Includes the placeholders, which have no definition. */
  readonly order = new Set<string>();

  child(name: string): Definition {
    const child = this.children.get(name) ?? new Definition();
    this.children.set(name, child);
    return child;
  }

  /** Puts `names` after any that they leave out. */
  reorder(names: Iterable<string>): void {
    for (const name of names) {
      this.order.delete(name);
      this.order.add(name);
    }
  }
}
