/** A node as a caller may see it, as JSON text. Hashes cover only what that caller may read. */
import * as z from 'zod/mini';
import { quote, StoreError } from '../../core/base/errors.js';
import type { RootState } from '../../core/contracts/node-store.js';
import { ScopedNode } from '../../core/journal/root.js';
import type { Steps } from '../../core/base/steps.js';
import { CHILD_ORDER, childrenOf, orderedChildNames } from '../../core/tree/child-order.js';
import type { ChildNodeEntry, NodeState } from '../../core/contracts/node-state.js';
import { MISSING_NODE, Node, toNode } from '../../core/tree/node.js';
import { editChildren } from '../../core/tree/page-edit.js';
import { baseName, joinPath, nodeAt, splitPath } from '../../core/paths/path.js';
import { PROPERTY_TYPES } from '../../core/contracts/property-state.js';
import type { Ownership } from '../../core/tree/workspace.js';
import { DEFAULT_MOUNT } from '../../mounts/mount-table.js';
import { toJsonProperties } from '../../transfer/formats/jsonl/line.js';
import type { Rights } from '../../api/session/access.js';
import { hiddenNames, isHidden, readablePart, readableRoot } from '../../api/session/visibility.js';
import { wholeNumber } from './input.js';
import { resultTooLarge } from './limits.js';
import { named, publishedAs, type JsonSchema } from './published.js';
import type { Call, Caller } from './route.js';

export const nodeQuery = z.strictObject({
  depth: z.optional(wholeNumber),
  offset: z.optional(wholeNumber),
  limit: z.optional(wholeNumber),
  revision: z.optional(z.string()),
});

export const PROPERTY: JsonSchema = {
  type: 'object',
  required: ['type', 'multiple', 'values'],
  properties: {
    type: { type: 'string', enum: [...PROPERTY_TYPES] },
    multiple: { type: 'boolean' },
    values: { type: 'array', items: { type: 'string' } },
  },
};

/** Only described here, since a parser for records would drop the name `__proto__`. */
export const propsSchema = publishedAs(
  z.unknown().check(z.meta({ type: 'object', additionalProperties: PROPERTY })),
  { type: 'object', additionalProperties: named('Property') },
);

export const nodeFields = {
  path: z.string(),
  name: z.string(),
  revision: z.string(),
  mount: z.string(),
  readOnly: z.boolean(),
  writable: z.boolean(),
  hash: z.string(),
  props: propsSchema,
  childCount: z.int(),
  children: z.array(publishedAs(z.looseObject({}), named('ChildNode'))),
};

export const nodeSchema = publishedAs(z.object(nodeFields), named('Node'));

interface Facts {
  readonly hash: string;
  /** The members that follow from the node alone. */
  readonly json: string;
  readonly hidesChildren: boolean;
}

const REMEMBERED_CHARACTERS = 8 * 2 ** 20;
const NEAR_OFFSET = 1000;

/** Nodes never change, so nothing here goes stale. */
let known = new WeakMap<Node, Facts>();
let characters = 0;
const orders = new WeakMap<Node, readonly string[]>();

function factsOf(node: Node): Facts {
  let facts = known.get(node);
  if (facts) return facts;
  const { hash } = node;
  const props = JSON.stringify(
    toJsonProperties(node.properties.filter(({ name }) => !isHidden(name))),
  );
  const hidden = hiddenNames(node.children).length;
  const json = `"hash":"${hash}","props":${props},"childCount":${node.children.count - hidden}`;
  facts = { hash, json, hidesChildren: hidden > 0 };
  known.set(node, facts);
  characters += json.length;
  if (characters > REMEMBERED_CHARACTERS) [known, characters] = [new WeakMap(), 0];
  return facts;
}

function pageOf(node: Node, facts: Facts, offset: number, limit: number): Iterable<ChildNodeEntry> {
  const hidden =
    facts.hidesChildren && hiddenNames(node.children).map((name) => ({ name, after: undefined }));
  const shown = hidden ? new Node(node.properties, editChildren(node.children, hidden)) : node;
  if (offset <= NEAR_OFFSET || !node.hasProperty(CHILD_ORDER)) {
    return childrenOf(shown, { offset, limit });
  }
  // An order has to be checked from its start, so that is done once for all pages.
  if (!orders.has(node)) orders.set(node, [...orderedChildNames(shown)]);
  const names = orders.get(node)!.slice(offset, offset + limit);
  return names.map((name) => ({ name, state: node.getChildNode(name) }));
}

/** The readable part of the node at `path`. One that is kept from the caller does not exist. */
export function* visibleNode({ caller, path }: Call, root: NodeState): Steps<Node> {
  let node = toNode(root);
  let rights = caller.access.root;
  if (path === '/') return yield* readableRoot(node, rights);
  for (const name of splitPath(path)) {
    if (isHidden(name)) return MISSING_NODE;
    [node, rights] = [node.getChildNode(name), rights.child(name)];
  }
  return yield* readablePart(node, rights);
}

/** A path with a star that names no node was most likely meant as a glob, and would match nothing. */
export function refuseLiteralStar(
  caller: Caller,
  path: string,
  roots: readonly NodeState[],
  remedy: string,
): void {
  if (!path.includes('*')) return;
  if (caller.access.canRead(path) && roots.some((root) => nodeAt<NodeState>(root, path).exists()))
    return;
  const message = `The path ${quote(path)} is taken literally, and names no node. ${remedy}`;
  throw new StoreError('INVALID_ARGUMENT', message);
}

function noNode(path: string): StoreError {
  return new StoreError('NOT_FOUND', `There is no node at ${path}. Check the path.`, { path });
}

/** The node at `call.path`. `limit` bounds every node's children; `offset` skips the first node's. */
export function* nodeJson(
  call: Call,
  root: RootState,
  { depth = 1, offset = 0, limit = 100 }: z.infer<typeof nodeQuery>,
): Steps<{ text: string; hash: string }> {
  const { resultItems, resultBytes } = call.limits;
  const { readOnly } = call.instance.store;
  const top = yield* visibleNode(call, root);
  if (!top.exists()) throw noNode(call.path);
  let text = `{"revision":${JSON.stringify(root.revision)},`;
  let count = 0;

  function write(
    node: Node,
    path: string,
    rights: Rights,
    owner: Ownership | undefined,
    level: number,
  ): string {
    const facts = factsOf(node);
    const mount = owner?.mount.name ?? DEFAULT_MOUNT.name;
    const isMounted = mount !== DEFAULT_MOUNT.name;
    text +=
      `"path":${JSON.stringify(path)},"name":${JSON.stringify(baseName(path))},` +
      `"mount":${JSON.stringify(mount)},"readOnly":${isMounted},` +
      `"writable":${rights.write && !isMounted && !readOnly},${facts.json},"children":[`;
    if (text.length > resultBytes) throw resultTooLarge(resultBytes, 'bytes');
    if (level < depth && limit > 0 && node.children.count > 0) {
      let opening = '{';
      for (const { name, state } of pageOf(
        node,
        facts,
        level === 0 ? offset : 0,
        Math.min(limit, resultItems + 1),
      )) {
        if (++count > resultItems) throw resultTooLarge(resultItems, 'nodes');
        text += opening;
        opening = ',{';
        write(
          toNode(state),
          joinPath(path, name),
          rights.child(name),
          owner?.child(name),
          level + 1,
        );
      }
    }
    text += ']}';
    return facts.hash;
  }

  let rights = call.caller.access.root;
  let owner = root instanceof ScopedNode ? root.scope.ownership : undefined;
  for (const name of splitPath(call.path)) {
    rights = rights.child(name);
    owner = owner?.child(name);
  }
  const hash = write(top, call.path, rights, owner, 0);
  return { text, hash };
}
