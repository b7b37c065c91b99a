/** `ls`, `tree`, `get` and `cat`. */
import type { CompositeNodeStore } from '../../../composite/composite-node-store.js';
import type { NodeState } from '../../../core/contracts/node-state.js';
import { baseName, joinPath } from '../../../core/paths/path.js';
import { childrenOf } from '../../../core/tree/child-order.js';
import { Node, toNode } from '../../../core/tree/node.js';
import { toStrings } from '../../../core/tree/property.js';
import { findContent, requireNode, requireProperty, walk } from '../../browse.js';
import { plainProperty } from '../../change-json.js';
import { never, operation, type Call } from '../operation.js';
import { View } from './view.js';

export interface NodeSummary {
  readonly path: string;
  readonly name: string;
  readonly primaryType: string | null;
  readonly children: number;
  readonly mount: string;
}

export interface TreeEntry extends NodeSummary {
  readonly depth: number;
  /** How many of its parent's children come after it. */
  readonly following: number;
}

function summarize(store: CompositeNodeStore, path: string, state: NodeState): NodeSummary {
  return {
    path,
    name: baseName(path),
    primaryType: state.getName('jcr:primaryType') ?? state.getString('jcr:primaryType') ?? null,
    children: state.getChildNodeCount(),
    mount: store.getMount(path).name,
  };
}

export const ls = operation({
  name: 'ls',
  role: 'read',
  writes: never,
  input: (z) =>
    z.strictObject({
      path: z.path(),
      revision: z.optionalText(),
      offset: z.optional(z.count()),
      limit: z.optional(z.count()),
    }),
  async run(call: Call<NodeSummary>, { path, revision, ...range }) {
    const { store } = await call.open();
    const { root, shown } = await View.at(call, path, revision);
    const parent = shown(requireNode(root, path));
    function* rows(): Iterable<NodeSummary> {
      for (const { name, state } of childrenOf(parent, range)) {
        yield summarize(store, joinPath(path, name), shown(state));
      }
    }
    await call.items(rows());
  },
});

export const tree = operation({
  name: 'tree',
  role: 'read',
  writes: never,
  input: (z) =>
    z.strictObject({
      path: z.path(),
      revision: z.optionalText(),
      depth: z.optional(z.count()),
      offset: z.optional(z.count()),
      limit: z.optional(z.count()),
    }),
  async run(call: Call<TreeEntry>, { path, revision, ...range }) {
    const { store } = await call.open();
    const { root, shown } = await View.at(call, path, revision);
    const entries = walk(requireNode(root, path), path, range, shown);
    function* rows(): Iterable<TreeEntry> {
      for (const { path, state, depth, following } of entries) {
        yield { ...summarize(store, path, state), depth, following };
      }
    }
    await call.items(rows());
  },
});

export const get = operation({
  name: 'get',
  role: 'read',
  writes: never,
  input: (z) =>
    z.strictObject({ path: z.path(), revision: z.optionalText(), names: z.optionalTexts() }),
  async run(call, { path, revision, names = [] }) {
    const { store } = await call.open();
    const view = await View.at(call, path, revision);
    const whole = toNode(requireNode(view.root, path));
    const node = new Node(
      whole.properties.filter(({ name }) => !view.hides(name)),
      whole.children,
    );
    const properties =
      names.length > 0 ? names.map((name) => requireProperty(node, path, name)) : node.properties;
    return { path, mount: store.getMount(path).name, props: properties.map(plainProperty) };
  },
});

/** Gives the bytes of binaries, and any other values as items. */
export const cat = operation({
  name: 'cat',
  role: 'read',
  writes: never,
  input: (z) => z.strictObject({ path: z.path(), revision: z.optionalText() }),
  async run(call: Call<string>, { path, revision }) {
    const property = findContent((await View.at(call, path, revision)).root, path);
    if (property.type !== 'Binary') return call.items(toStrings(property));
    for (const blob of property.getValues('Binary')) await call.bytes(blob.stream());
  },
});
