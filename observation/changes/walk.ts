/** One pass over the part of a commit that a filter selects. It holds only the path that it is on. */
import { propertyChanges } from '../../core/commit/changes.js';
import type { Move } from '../../core/contracts/commit-info.js';
import { CHILD_ORDER } from '../../core/tree/child-order.js';
import { ChildDiff, knownEqual } from '../../core/tree/compare.js';
import { MISSING_NODE, type Node } from '../../core/tree/node.js';
import { nodeAt } from '../../core/paths/path.js';
import type { Change, ChangeType } from './change-set.js';
import { Moves } from './moves.js';
import type { FilterState } from './filter-state.js';
import { isReordered } from './reorder.js';

/** The part of a filter that looks at content. An absent set lets all through. */
export interface Criteria {
  readonly types: ReadonlySet<ChangeType>;
  readonly propertyNames?: ReadonlySet<string>;
  readonly nodeTypes?: ReadonlySet<string>;
}

const NODES_A_STEP = 64;

export class ChangeWalk {
  private visited = 0;
  private readonly moves: Moves;
  /** Removals of nodes that something has yet to be moved out of. */
  private readonly postponed: Change[] = [];

  constructor(
    private readonly criteria: Criteria,
    private readonly root: FilterState,
    private readonly before: Node,
    private readonly after: Node,
    moves: readonly Move[],
  ) {
    const selected = moves.filter((move) => this.selectsMove(move));
    this.moves = new Moves(selected, before, after);
  }

  /** Between the changes it yields nothing now and then, where the event loop may have a turn. */
  *steps(): Generator<Change | undefined> {
    yield* this.compare(this.before, this.after, this.root);
    yield* this.postponed;
  }

  private *compare(before: Node, after: Node, place: FilterState): Generator<Change | undefined> {
    if (++this.visited % NODES_A_STEP === 0) yield;
    if (knownEqual(before, after)) return;
    const { types } = this.criteria;
    const { path } = place;
    if (!after.exists()) {
      if (!types.has('nodeRemoved') || this.moves.sources.has(path)) return;
      if (place.selects(place.before) && this.hasType(before)) {
        const mount = place.before.mount.name;
        const removal: Change = { type: 'nodeRemoved', path, mount, state: before };
        if (this.moves.aboveSources.has(path)) this.postponed.push(removal);
        else yield removal;
        return;
      }
    } else {
      const mount = place.after.mount.name;
      const from = this.moves.sourceOf.get(path);
      if (from !== undefined) {
        yield { type: 'nodeMoved', path, mount, from, state: after };
        before = nodeAt<Node>(this.before, from);
      } else if (!before.exists() && !this.looksIntoAdditions()) return;
      if (this.hasType(after) || this.hasType(before)) yield* this.ownChanges(before, after, place);
    }

    const names = place.childNames;
    if (names !== undefined) {
      for (const name of names) {
        const child = place.child(name);
        if (child) yield* this.compare(before.getChildNode(name), after.getChildNode(name), child);
      }
      return;
    }
    let child: FilterState | undefined;
    const diff = new ChildDiff(before, after, (name) => (child = place.child(name)) !== undefined);
    while (diff.next()) {
      if (child)
        yield* this.compare(diff.before ?? MISSING_NODE, diff.after ?? MISSING_NODE, child);
      else if (++this.visited % NODES_A_STEP === 0) yield;
    }
  }

  /** For a node that exists after the commit. */
  private *ownChanges(before: Node, after: Node, place: FilterState): Generator<Change> {
    const { types, propertyNames } = this.criteria;
    const { path } = place;
    const selected = place.selects(place.after);
    if (!selected && !place.selects(place.before)) return;
    const mount = place.after.mount.name;
    if (selected && !before.exists() && types.has('nodeAdded')) {
      yield { type: 'nodeAdded', path, mount, state: after };
    }
    let orderEdited = false;
    for (const change of propertyChanges(before, after, path)) {
      orderEdited ||= change.name === CHILD_ORDER;
      if (!types.has(change.type) || propertyNames?.has(change.name) === false) continue;
      const owner = change.after ? place.after : place.before;
      if (place.selects(owner)) yield Object.assign(change, { mount: owner.mount.name });
    }
    if (!selected || !orderEdited || !before.exists() || !types.has('nodeReordered')) return;
    if (isReordered(before, after)) yield { type: 'nodeReordered', path, mount, state: after };
  }

  private looksIntoAdditions(): boolean {
    const { types } = this.criteria;
    return types.has('nodeAdded') || types.has('propertyAdded') || this.moves.sources.size > 0;
  }

  private selectsMove({ from, to }: Move): boolean {
    if (!this.criteria.types.has('nodeMoved')) return false;
    const [source, destination] = [this.root.at(from), this.root.at(to)];
    if (!source || !destination || !source.isAlike(destination)) return false;
    return (
      this.hasType(nodeAt<Node>(this.before, from)) && this.hasType(nodeAt<Node>(this.after, to))
    );
  }

  private hasType(node: Node): boolean {
    const { nodeTypes } = this.criteria;
    if (nodeTypes === undefined) return true;
    return ['jcr:primaryType', 'jcr:mixinTypes'].some((name) =>
      [node.getProperty(name)?.value].flat().some((type) => nodeTypes.has(type as string)),
    );
  }
}
