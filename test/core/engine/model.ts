/** A tree as nested maps, with the plainest three-way merge: what the stores are compared with. */
import { emptyBuilder } from '../../support/trees.js';

export interface Model {
  readonly properties: Map<string, unknown>;
  readonly children: Map<string, Model>;
}

export const emptyModel = (): Model => ({ properties: new Map(), children: new Map() });

export const copyOf = ({ properties, children }: Model): Model => ({
  properties: new Map(properties),
  children: new Map(Array.from(children, ([name, child]) => [name, copyOf(child)])),
});

export function modelOf(node): Model {
  const model = emptyModel();
  for (const { name, value } of node.getProperties()) model.properties.set(name, value);
  for (const { name, state } of node.getChildNodeEntries()) {
    model.children.set(name, modelOf(state));
  }
  if (node.getChildNodeCount() !== model.children.size) throw new Error('The count is wrong.');
  return model;
}

/** Builds the same content afresh, outside any store and in the opposite order. */
export function stateOf(model: Model) {
  const builder = emptyBuilder();
  for (const [name, value] of [...model.properties].reverse()) builder.setProperty(name, value);
  for (const [name, child] of [...model.children].reverse()) {
    builder.setChildNode(name, stateOf(child));
  }
  return builder.getNodeState();
}

/** The path of the first difference, if there is one. */
export function difference(a?: Model, b?: Model, path = ''): string | undefined {
  if (!a || !b) return a === b ? undefined : path;
  for (const name of keysOf(a.properties, b.properties)) {
    if (a.properties.get(name) !== b.properties.get(name)) return `${path}/@${name}`;
  }
  for (const name of keysOf(a.children, b.children)) {
    const found = difference(a.children.get(name), b.children.get(name), `${path}/${name}`);
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Adds the path of each item that both sides changed to `conflicts`. */
export function mergeModels(base: Model, ours: Model, theirs: Model, conflicts, path = ''): Model {
  const result = emptyModel();
  const sides = [base, ours, theirs];
  for (const name of keysOf(ours.properties, theirs.properties)) {
    const [b, o, t] = sides.map((side) => side.properties.get(name));
    if (o !== b && t !== b && o !== t) conflicts.push(`${path}/${name}`);
    const value = o === b ? t : o;
    if (value !== undefined) result.properties.set(name, value);
  }
  for (const name of keysOf(ours.children, theirs.children)) {
    const [b, o, t] = sides.map((side) => side.children.get(name));
    const below = `${path}/${name}`;
    if (o && t) result.children.set(name, mergeModels(b ?? emptyModel(), o, t, conflicts, below));
    else if (!b) result.children.set(name, copyOf((o ?? t)!));
    else if (difference(b, o ?? t) !== undefined) conflicts.push(below);
  }
  return result;
}

const keysOf = (a: Map<string, unknown>, b: Map<string, unknown>) =>
  new Set([...a.keys(), ...b.keys()]);
