/** The identifiers, references and type names that checks read from a node. */
import type { NodeState } from '../../core/contracts/node-state.js';
import type { PropertyState } from '../../core/contracts/property-state.js';

export const UUID = 'jcr:uuid';

export interface Reference {
  readonly path: string;
  readonly property: string;
  readonly uuid: string;
}

export function textsOf(property: PropertyState | undefined): string[] {
  return [property?.value].flat().filter((value) => typeof value === 'string');
}

export function uuidsOf(state: NodeState): string[] {
  return textsOf(state.getProperty(UUID));
}

export function referencesIn(path: string, property: PropertyState): Reference[] {
  if (property.type !== 'Reference' && property.type !== 'WeakReference') return [];
  return [...new Set(textsOf(property))].map((uuid) => ({ path, property: property.name, uuid }));
}

export function referencesOf(path: string, state: NodeState): Reference[] {
  return [...state.getProperties()].flatMap((property) => referencesIn(path, property));
}

export function addTo<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
