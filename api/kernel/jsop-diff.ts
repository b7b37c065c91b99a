/** The difference between two trees as JSOP. Committing it on the first gives the second. */
import { ChildDiff, diffProperties, equalNodes, knownEqual } from '../../core/tree/compare.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { toNode, type Node } from '../../core/tree/node.js';
import { joinPath, nodeAt } from '../../core/paths/path.js';
import type { PropertyState } from '../../core/contracts/property-state.js';
import { valueJson } from '../../transfer/formats/json/type-codes.js';
import { METADATA, sharedName } from './names.js';
import { Text } from './text.js';

/** An added subtree goes on in further operations once its own has grown this long. */
const OPERATION_LENGTH = 1024 * 1024;

/** Says that something changed at or below `path`, but not what. */
export function unspecifiedChange(path: string): string {
  return `^${JSON.stringify(path)}:{}`;
}

/**
 * Lazy, an operation at a time, with absolute paths. Only the subtree at `path` is compared.
 * @throws INVALID_NAME on reaching a property and a child that have come to share a name.
 */
export function jsopOperations(
  beforeRoot: NodeState,
  afterRoot: NodeState,
  path = '/',
  depth = Infinity,
): Iterable<string> {
  const [before, after] = [beforeRoot, afterRoot].map((root) => toNode(nodeAt(root, path)));
  if (!after.exists()) return before.exists() ? [`-${JSON.stringify(path)}`] : [];
  return before.exists() ? changed(before, after, path, depth) : added(after, path, depth);
}

export function jsopDiff(...args: Parameters<typeof jsopOperations>): string {
  return Text.join(jsopOperations(...args), '\n');
}

function set(parent: string, name: string, property?: PropertyState): string {
  return `^${JSON.stringify(joinPath(parent, name))}:${property ? valueJson(property) : 'null'}`;
}

function* changed(before: Node, after: Node, path: string, depth: number): Iterable<string> {
  if (knownEqual(before, after)) return;
  if (depth < 0) {
    if (!equalNodes(before, after)) yield unspecifiedChange(path);
    return;
  }
  // A child may take the name of a property, or the reverse. The old item has to go first.
  const afterChildren: string[] = [];
  for (const change of diffProperties(before.properties, after.properties)) {
    const { name } = change;
    if (!change.before && after.hasChildNode(name)) throw sharedName(path, name);
    const operation = set(path, name, change.after);
    if (!change.before && before.hasChildNode(name)) afterChildren.push(operation);
    else yield operation;
  }
  for (const diff = new ChildDiff(before, after); diff.next();) {
    const at = joinPath(path, diff.name);
    if (!diff.after) yield `-${JSON.stringify(at)}`;
    else if (diff.before) yield* changed(diff.before, diff.after, at, depth - 1);
    else if (after.hasProperty(diff.name)) throw sharedName(path, diff.name);
    else yield* added(diff.after, at, depth - 1);
  }
  yield* afterChildren;
}

function* added(top: Node, topPath: string, topDepth: number): Iterable<string> {
  const text = new Text();
  const later: Iterable<string>[] = [];
  let length = 0;

  function write(node: NodeState, path: string, depth: number): void {
    let separator = '';
    const member = (name: string, json = ''): void => {
      const part = `${separator}${JSON.stringify(name)}:${json}`;
      text.add(part);
      length += part.length + 2;
      separator = ',';
    };
    if (depth < 0) {
      if (node.getPropertyCount() + node.getChildNodeCount() > 0) {
        later.push([unspecifiedChange(path)]);
      }
      return text.add('{}');
    }
    text.add('{');
    for (const property of node.getProperties()) {
      const { name } = property;
      if (node.hasChildNode(name)) throw sharedName(path, name);
      // Inside a node, these names would be read as what getNodes computes.
      if (METADATA.includes(name)) later.push([set(path, name, property)]);
      else member(name, valueJson(property));
    }
    let index = 0;
    for (const { name, state } of node.getChildNodeEntries()) {
      if (length > OPERATION_LENGTH) {
        later.push(addedFrom(node, index, path, depth));
        break;
      }
      member(name);
      write(state, joinPath(path, name), depth - 1);
      index++;
    }
    text.add('}');
  }

  write(top, topPath, topDepth);
  yield `+${JSON.stringify(topPath)}:${text.toString()}`;
  for (const operations of later) yield* operations;
}

function* addedFrom(
  node: NodeState,
  offset: number,
  path: string,
  depth: number,
): Iterable<string> {
  for (const { name, state } of node.getChildNodeEntries(offset)) {
    yield* added(toNode(state), joinPath(path, name), depth - 1);
  }
}
