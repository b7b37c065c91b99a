import { definitionsOf } from './index-tree.js';
import { Builder } from '../tree/builder.js';
import type { NodeBuilder } from '../contracts/node-state.js';
import { Node } from '../tree/node.js';
import type { Scope } from '../tree/workspace.js';
import type { RootState } from '../contracts/node-store.js';

/** A whole tree of one store, committed or not. Its builders obey that store's mounts. */
export class ScopedNode extends Node {
  constructor(
    private readonly inner: Node,
    readonly scope: Scope,
  ) {
    super(inner.properties, inner.children);
  }

  override get content(): Node {
    return this.inner;
  }

  override builder(): NodeBuilder {
    return Builder.on(this, this.scope);
  }
}

export class Root extends ScopedNode implements RootState {
  constructor(
    inner: Node,
    scope: Scope,
    readonly revision: string,
    /** Those of its own store. */
    readonly indexes?: Node,
  ) {
    super(inner, scope);
  }
}

export function createScope(
  store: Scope['store'],
  guard?: Scope['guard'],
  ownership?: Scope['ownership'],
  mounted?: Scope['mounted'],
): Scope {
  const unique = (mounted ?? [])
    .flatMap(({ indexes }) => definitionsOf(indexes))
    .filter((index) => index.unique)
    .map((index) => index.property);
  const scope: Scope = {
    store,
    guard,
    ownership,
    mounted,
    uniqueInMounts: unique.length > 0 ? new Set(unique) : undefined,
    asRoot: (node) => new ScopedNode(node, scope),
  };
  return scope;
}
