/** Each copy of a node into itself doubles it, so a few bytes of JSOP could ask for endless work. */
import { StoreError } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { Node, toNode } from '../../core/tree/node.js';
import type { Slot } from '../../core/tree/page.js';
import { Ref } from '../../core/tree/ref.js';

/** Counts what one commit copies and has to encode. A stored subtree is shared, and counts once. */
export class CopyBudget {
  private left = 1_000_000;

  spend(state: NodeState): void {
    this.count(toNode(state));
  }

  private count(slot: Slot): void {
    if (--this.left < 0) {
      throw new StoreError(
        'LIMIT_EXCEEDED',
        'The copies pass the limit of a million unsaved items. Commit the source first, then copy it.',
      );
    }
    if (slot instanceof Ref || slot.bytes !== '' || slot.ref?.source !== undefined) return;
    if (slot instanceof Node) this.left -= slot.properties.length;
    for (const child of (slot instanceof Node ? slot.children : slot).slots) this.count(child);
  }
}
