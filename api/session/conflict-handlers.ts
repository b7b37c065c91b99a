/** Settles what a rebase cannot: the login's handlers first, then Oak's defaults. */
import type { Conflict, ConflictType } from '../../core/commit/conflicts.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { agreeOnDeletes, type Resolver } from '../../core/commit/rebase.js';
import { StoreError } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { joinPath } from '../../core/paths/path.js';
import type {
  PropertyState,
  PropertyType,
  ValueInput,
} from '../../core/contracts/property-state.js';
import { createProperty, Property } from '../../core/tree/property.js';
import type { AccessRules } from './access.js';
import { isHidden } from './visibility.js';

interface Sides<Type, Item> {
  readonly type: Type;
  /** Of the node that holds the item. */
  readonly path: string;
  readonly name: string;
  /** A side is absent where the item is. */
  readonly base: Item | undefined;
  readonly ours: Item | undefined;
  readonly theirs: Item | undefined;
}

export type ItemConflict =
  | Sides<Extract<ConflictType, `${string}Property`>, PropertyState>
  | Sides<Extract<ConflictType, `${string}Node`>, NodeState>;

export type Resolution =
  | 'ours'
  | 'theirs'
  | { readonly merged: ValueInput | readonly ValueInput[]; readonly type?: PropertyType };

/** Returning nothing passes the conflict on. It may be asked again about the same conflict. */
export type ConflictHandler = (conflict: ItemConflict) => Resolution | undefined;

/** By path. */
export type Unsettled = Map<string, ConflictType>;

/** Never leaves a marker: what nobody settles keeps their side, and is noted in `unsettled`. */
export function resolverOf(
  handlers: readonly ConflictHandler[],
  access: AccessRules,
  unsettled: Unsettled,
): Resolver {
  return (conflict) => {
    const { type, name } = conflict;
    const path = joinPath(conflict.path, name);
    if (isHidden(name)) return 'theirs';
    // Either side of a node is its whole subtree, which a handler could read, restore or destroy.
    const mayDecide = type.endsWith('Property') || access.canRemove(path);
    for (const handler of mayDecide ? handlers : []) {
      const resolution = handler(conflict as ItemConflict);
      if (resolution !== undefined) return choiceOf(resolution, conflict, path);
    }
    const choice = agreeOnDeletes(conflict) ?? pickDate(conflict);
    if (choice === undefined) unsettled.set(path, type);
    return choice ?? 'theirs';
  };
}

export function conflictError(unsettled: Unsettled): StoreError {
  const shown = [...unsettled].slice(0, 10).map(([path, type]) => `${path} (${type})`);
  if (unsettled.size > 10) shown.push(`${unsettled.size - 10} more`);
  return new StoreError(
    'CONFLICT',
    `Another commit changed the same items: ${shown.join(', ')}. Nothing was saved. ` +
      'Call rebase() and write them again, or refresh(), or log in with a conflict handler.',
    { paths: [...unsettled.keys()] },
  );
}

function choiceOf(resolution: Resolution, conflict: Conflict, path: string): ReturnType<Resolver> {
  if (resolution === 'ours' || resolution === 'theirs') return resolution;
  if (resolution?.merged !== undefined && conflict.type.endsWith('Property')) {
    return createProperty(conflict.name, resolution.merged, resolution.type);
  }
  throw new StoreError(
    'INVALID_ARGUMENT',
    `A conflict handler gave no resolution for ${path}. Return "ours", "theirs", undefined or, ` +
      'for a property, { merged: value }. A promise is not awaited.',
    { path },
  );
}

/** The later `jcr:lastModified` wins, and the earlier `jcr:created`. */
function pickDate({ name, ours, theirs }: Conflict): 'ours' | 'theirs' | undefined {
  if (name !== 'jcr:lastModified' && name !== 'jcr:created') return undefined;
  const [our, their] = [timeOf(ours), timeOf(theirs)];
  if (our === undefined || their === undefined) return undefined;
  return (name === 'jcr:created' ? our < their : our > their) ? 'ours' : 'theirs';
}

function timeOf(item: Conflict['ours']): bigint | undefined {
  if (!(item instanceof Property)) return undefined;
  // Without a single date, it is an ordinary conflict.
  return processDiagnostics.attempt(`read ${item.name} as a date`, () =>
    createProperty(item.name, item.getValue('Date'), 'Date').getValue('Long'),
  );
}
