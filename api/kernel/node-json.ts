/** A subtree as the nested JSON of `getNodes`. */
import { StoreError } from '../../core/base/errors.js';
import type { ChildNodeEntry, NodeState } from '../../core/contracts/node-state.js';
import { joinPath } from '../../core/paths/path.js';
import { childrenOf } from '../../core/tree/child-order.js';
import { valueJson } from '../../transfer/formats/json/type-codes.js';
import { parseFilter, type NameFilter } from './name-filter.js';
import { sharedName } from './names.js';
import { Text } from './text.js';

export interface NodeJsonOptions {
  /** At 0, children are `{}`. */
  readonly depth?: number;
  /** Among the children of the top node. */
  readonly offset?: number;
  /** For the children of every node. */
  readonly limit?: number;
  readonly filter?: NameFilter;
  /** Gives `:id`. Without it there is none. */
  readonly idOf?: (path: string) => string;
  /** Hears of each `:hash` that is written. */
  readonly onHash?: (hash: string, path: string) => void;
}

/** @throws INVALID_NAME if one object would have a key twice. */
export function nodeJson(top: NodeState, topPath: string, options: NodeJsonOptions = {}): string {
  const { depth = Infinity, offset = 0, limit = Infinity, idOf, onHash } = options;
  const { nodes, properties } = options.filter ?? parseFilter();
  const allNodes = nodes.allowsAll;
  if (offset > 0 && !allNodes) {
    const message = 'An offset cannot go with a filter on node names. Give only one of them.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  const withCount = properties.allows(':childNodeCount');
  const withHash = properties.names(':hash');
  const withId = properties.names(':id');
  const text = new Text();

  function* matching(node: NodeState): Iterable<ChildNodeEntry> {
    let left = limit;
    if (left === 0) return;
    for (const entry of childrenOf(node)) {
      if (!nodes.allows(entry.name)) continue;
      yield entry;
      if (--left === 0) return;
    }
  }

  function write(node: NodeState, path: string, levels: number, skip: number): void {
    const keys = new Set<string>();
    let separator = '';
    const key = (name: string): void => {
      if (keys.has(name)) throw sharedName(path, name);
      text.add(`${separator}${JSON.stringify(name)}:`);
      separator = ',';
    };
    const property = (name: string, json: string): void => {
      key(name);
      keys.add(name);
      text.add(json);
    };
    text.add('{');
    const computed = new Map<string, string>();
    if (withCount) computed.set(':childNodeCount', String(node.getChildNodeCount()));
    if (withHash) computed.set(':hash', `"${node.hash}"`);
    if (withId && idOf) computed.set(':id', JSON.stringify(idOf(path)));
    if (withHash) onHash?.(node.hash, path);
    for (const item of node.getProperties()) {
      if (computed.has(item.name) || !properties.allows(item.name)) continue;
      property(item.name, valueJson(item));
    }
    for (const [name, json] of computed) property(name, json);
    for (const child of allNodes ? childrenOf(node, { offset: skip, limit }) : matching(node)) {
      key(child.name);
      if (levels > 0) write(child.state, joinPath(path, child.name), levels - 1, 0);
      else text.add('{}');
    }
    text.add('}');
  }

  write(top, topPath, depth, offset);
  return text.toString();
}
