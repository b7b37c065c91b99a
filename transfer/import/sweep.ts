/** Removes what a package's filter covers and the package lacks. */
import { CHILD_ORDER, orderedChildNames } from '../../core/tree/child-order.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { joinPath } from '../../core/paths/path.js';
import type { Sweep } from './source.js';
import type { Summary } from './summary.js';

/** `parent` is the node at `sweep.below`. A node with something to keep below it stays. */
export function applySweep(
  parent: NodeBuilder,
  sweep: Sweep,
  summary: Summary,
  targetOf: (path: string) => string,
): void {
  /** Removes the children that can go whole, unless all can and so can `node`: then it counts. */
  function clear(node: NodeBuilder, path: string, isTop: boolean): number | undefined {
    const whole: [name: string, size: number][] = [];
    let keeps = isTop || !sweep.removes(path);
    for (const name of [...node.getChildNodeNames()]) {
      const below = joinPath(path, name);
      const spared = (isTop && sweep.spares(name)) || !sweep.reaches(below);
      const size = spared ? undefined : clear(node.getChildNode(name), below, false);
      if (size === undefined) keeps = true;
      else whole.push([name, size]);
    }
    if (!keeps) return whole.reduce((sum, [, size]) => sum + size, 1);
    for (const [name, size] of whole) {
      node.getChildNode(name).remove();
      summary.removed += size;
      summary.list('removed', () => targetOf(joinPath(path, name)));
    }
    if (whole.length > 0 && node.hasProperty(CHILD_ORDER)) {
      const order = [...orderedChildNames(node)];
      if (order.length > 1) node.setProperty(CHILD_ORDER, order, 'Name');
      else node.removeProperty(CHILD_ORDER);
    }
    return undefined;
  }
  clear(parent, sweep.below, true);
}
