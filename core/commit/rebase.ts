/** Replays our changes on their tree. Where both changed an item, theirs stays. */
import { CHILD_ORDER } from '../tree/child-order.js';
import { equalNodes, type PropertyChange } from '../tree/compare.js';
import {
  applyDelta,
  deltaOf,
  editOf,
  isEmpty,
  type ChildChange,
  type Delta,
} from '../tree/delta.js';
import type { Node } from '../tree/node.js';
import { joinPath } from '../paths/path.js';
import { createProperty, sameProperty, type Property } from '../tree/property.js';
import { sortNamed } from '../tree/sorted.js';
import { withMarkers, type Conflict } from './conflicts.js';
import { mergeOrder, placeAsIn } from './merge-order.js';

/** Returns the side that wins, a merged property, or nothing to leave a marker. */
export type Resolver = (conflict: Conflict) => 'ours' | 'theirs' | Property | undefined;

/** At a merge, both sides deleting an item is no conflict. */
export const agreeOnDeletes: Resolver = ({ ours, theirs }) =>
  ours || theirs ? undefined : 'theirs';

/**
 * The delta that, applied to `theirs`, gives the rebased tree with Oak's conflict markers.
 * @param origin the node that `delta` changes. Give it if `resolve` may bring back a removed child.
 */
export function rebaseDelta(
  delta: Delta,
  theirs: Node,
  resolve?: Resolver,
  origin?: Node,
  path = '/',
): Delta {
  let properties: PropertyChange[] = [];
  const children: ChildChange[] = [];
  const conflicts: Conflict[] = [];
  const settle = (conflict: Conflict): ReturnType<Resolver> => {
    const choice = resolve?.(conflict);
    if (choice === undefined) conflicts.push(conflict);
    return choice;
  };

  for (const { name, before: base, after: ours } of delta.properties) {
    const their = theirs.getProperty(name);
    let after = ours;
    if (sameProperty(their, base) || ours?.equals(their)) {
      // Only we changed it, or both wrote the same.
    } else if (name === CHILD_ORDER && [base, ours, their].every(isOrder)) {
      const [b, o, t] = [base, ours, their].map(namesIn);
      after =
        ours && (their || !base) ? createProperty(name, mergeOrder(b, o, t), 'Name') : undefined;
    } else {
      const type = base
        ? (`${ours ? 'change' : 'delete'}${their ? 'Changed' : 'Deleted'}Property` as const)
        : 'addExistingProperty';
      const choice = settle({ type, path, name, base, ours, theirs: their });
      if (choice !== 'ours') after = typeof choice === 'object' ? choice : their;
    }
    if (!sameProperty(their, after)) properties.push({ name, before: their, after });
  }

  let spared: Spared | undefined;
  for (const change of delta.children) {
    const { name, before: base } = change;
    const their = theirs.children.find(name);
    const removed = !change.delta && !change.after;
    if (their === base || (!change.delta && base && their && equalNodes(base, their))) {
      children.push(change);
    } else if (their && !removed) {
      const rebased = rebaseDelta(deltaOf(change), their, resolve, base, joinPath(path, name));
      if (!isEmpty(rebased)) children.push(editOf(name, their, rebased));
    } else {
      const ours = change.delta ? applyDelta(base!, change.delta) : change.after;
      const type = ours ? 'changeDeletedNode' : their ? 'deleteChangedNode' : 'deleteDeletedNode';
      const wins = settle({ type, path, name, base, ours, theirs: their }) === 'ours';
      const after = wins ? ours : their;
      if (after !== their) children.push({ name, before: their, after, delta: undefined });
      if (after) (spared ??= { ours: [], theirs: [] })[wins ? 'ours' : 'theirs'].push(name);
    }
  }
  if (spared) {
    properties = keepPlaces(properties, spared, orderAfter(delta.properties, origin), theirs);
  }
  return {
    properties,
    children: conflicts.length > 0 ? withMarkers(children, conflicts) : children,
  };
}

/** The children that one side removed and that stay, by the side that has them. */
type Spared = Record<'ours' | 'theirs', string[]>;

/** The removal also took each name out of the order. It gets the place that its side gave it. */
function keepPlaces(
  changes: PropertyChange[],
  spared: Spared,
  ours: Property | undefined,
  theirs: Node,
): PropertyChange[] {
  const before = theirs.getProperty(CHILD_ORDER);
  const merged = orderAfter(changes, theirs);
  if (!merged || !isOrder(merged)) return changes;
  const withTheirs = placeAsIn(namesIn(before), spared.theirs, namesIn(merged));
  const names = placeAsIn(namesIn(ours), spared.ours, withTheirs);
  const after = createProperty(CHILD_ORDER, names, 'Name');
  const others = changes.filter(({ name }) => name !== CHILD_ORDER);
  if (sameProperty(before, after)) return others;
  return sortNamed([...others, { name: CHILD_ORDER, before, after }]);
}

function orderAfter(changes: readonly PropertyChange[], node?: Node): Property | undefined {
  const change = changes.find(({ name }) => name === CHILD_ORDER);
  return change ? change.after : node?.getProperty(CHILD_ORDER);
}

function namesIn(order: Property | undefined): string[] {
  return order && isOrder(order) ? (order.value as string[]) : [];
}

function isOrder(property: Property | undefined): boolean {
  return property === undefined || (property.type === 'Name' && property.isArray);
}
