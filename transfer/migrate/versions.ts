/** Leaves version histories out of a tree, and mends the nodes that lose theirs. */
import { createHash } from 'node:crypto';
import type { PathSelection } from '../../core/paths/path-selection.js';
import { pacer } from '../../core/base/pacer.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { toNode, type Node } from '../../core/tree/node.js';
import { joinPath, nodeAt, parentPath } from '../../core/paths/path.js';
import { toStrings } from '../../core/tree/property.js';

export const SYSTEM = '/jcr:system';
export const VERSION_STORAGE = `${SYSTEM}/jcr:versionStorage`;
const BUCKET_LEVELS = 3;
const TYPE = 'jcr:primaryType';
const MIXINS = 'jcr:mixinTypes';
const LINKS = ['jcr:versionHistory', 'jcr:baseVersion', 'jcr:predecessors', 'jcr:isCheckedOut'];

/** A history is copied if its date is later. `-Infinity` takes all, and `Infinity` none. */
export interface VersionCutoffs {
  readonly referenced: number;
  readonly orphaned: number;
}

/** With a cutoff, it reads all the content that is selected, to find the versionable nodes. */
export async function withVersionsAfter(
  root: Node,
  selection: PathSelection,
  { referenced, orphaned }: VersionCutoffs,
): Promise<Node> {
  orphaned = Math.max(referenced, orphaned);
  if (orphaned === -Infinity) return root;
  const builder = root.builder();
  const versionables = new Map<string, string[]>();
  for (const [path, node] of selected(root, '/', selection)) {
    const uuid = textOf(node, 'jcr:uuid');
    if (uuid !== undefined && (node.hasProperty(LINKS[0]) || hasMixin(node))) {
      versionables.set(uuid, [...(versionables.get(uuid) ?? []), path]);
    }
    if (pacer.isDue()) await pacer.pause();
  }

  const kept = new Set<string>();
  const storage = nodeAt<Node>(root, VERSION_STORAGE);
  for (const [path, uuid, history] of histories(storage, VERSION_STORAGE, 0)) {
    const cutoff = versionables.has(uuid) ? referenced : orphaned;
    if (cutoff === -Infinity || dateOf(history) > cutoff) kept.add(uuid);
    else removeWithBuckets(builder, path);
    if (pacer.isDue()) await pacer.pause();
  }
  if (referenced === -Infinity) return toNode(builder.getNodeState());
  for (const [uuid, nodes] of versionables) {
    if (kept.has(uuid)) continue;
    for (const path of nodes) {
      const node = nodeAt<NodeBuilder>(builder, path);
      // Versionable without the mixin, it is so by its type.
      if (hasMixin(nodeAt<Node>(root, path))) makeReferenceable(node);
      else startHistory(builder, node, uuid);
    }
  }
  return toNode(builder.getNodeState());
}

function* selected(node: Node, path: string, selection: PathSelection): Iterable<[string, Node]> {
  if (selection.isNone || path === SYSTEM || !node.exists()) return;
  if (selection.isSelected) yield [path, node];
  for (const name of selection.included.names ?? node.getChildNodeNames()) {
    yield* selected(node.getChildNode(name), joinPath(path, name), selection.child(name));
  }
}

function* histories(node: Node, path: string, level: number): Iterable<[string, string, Node]> {
  for (const { name, state } of node.getChildNodeEntries()) {
    if (level === BUCKET_LEVELS) yield [joinPath(path, name), name, state as Node];
    else if (name.length === 2) yield* histories(state as Node, joinPath(path, name), level + 1);
  }
}

function textOf(node: Node, name: string): string | undefined {
  const property = node.getProperty(name);
  return property && toStrings(property)[0];
}

function hasMixin(node: Node): boolean {
  const mixins = node.getProperty(MIXINS);
  return mixins !== undefined && toStrings(mixins).includes('mix:versionable');
}

/** That of its newest version. */
function dateOf(history: Node): number {
  let newest = -Infinity;
  for (const { state } of history.getChildNodeEntries()) {
    const created = Date.parse(textOf(state as Node, 'jcr:created') ?? '');
    if (created > newest) newest = created;
  }
  return newest;
}

function removeWithBuckets(root: NodeBuilder, path: string): void {
  do {
    nodeAt<NodeBuilder>(root, path).remove();
    path = parentPath(path);
  } while (path !== VERSION_STORAGE && nodeAt<NodeBuilder>(root, path).getChildNodeCount() === 0);
}

function makeReferenceable(node: NodeBuilder): void {
  const mixins = toStrings(node.getProperty(MIXINS)!).map((mixin) =>
    mixin === 'mix:versionable' ? 'mix:referenceable' : mixin,
  );
  node.setProperty(MIXINS, [...new Set(mixins)], 'Name');
  for (const name of LINKS) node.removeProperty(name);
}

/** Its ids and date depend on the node alone, so that a second run changes nothing. */
function startHistory(root: NodeBuilder, node: NodeBuilder, uuid: string): void {
  if (!/^[^/.]{6}[^/]*$/.test(uuid)) return;
  const idOf = (part: string): string =>
    createHash('sha256')
      .update(`${part} ${uuid}`)
      .digest('hex')
      .replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
  const add = (parent: NodeBuilder, name: string, type: string): NodeBuilder => {
    const child = parent.child(name);
    return child.hasProperty(TYPE) ? child : child.setProperty(TYPE, type, 'Name');
  };
  const bucket = ['jcr:versionStorage', ...uuid.slice(0, 6).match(/../gs)!].reduce(
    (parent, name) => add(parent, name, 'rep:versionStorage'),
    add(root, 'jcr:system', 'rep:system'),
  );
  const history = add(bucket, uuid, 'nt:versionHistory')
    .setProperty('jcr:uuid', idOf('history'))
    .setProperty('jcr:versionableUuid', uuid);
  add(history, 'jcr:versionLabels', 'nt:versionLabels');
  const created = node.getProperty('jcr:created');
  const version = add(history, 'jcr:rootVersion', 'nt:version')
    .setProperty('jcr:uuid', idOf('version'))
    .setProperty('jcr:created', created?.type === 'Date' ? created.value : new Date(0), 'Date')
    .setProperty('jcr:predecessors', [], 'Reference')
    .setProperty('jcr:successors', [], 'Reference');
  add(version, 'jcr:frozenNode', 'nt:frozenNode')
    .setProperty('jcr:frozenUuid', uuid)
    .setProperty('jcr:frozenPrimaryType', node.getName(TYPE) ?? 'nt:base', 'Name');
  node
    .setProperty('jcr:versionHistory', idOf('history'), 'Reference')
    .setProperty('jcr:baseVersion', idOf('version'), 'Reference')
    .setProperty('jcr:predecessors', [idOf('version')], 'Reference')
    .setProperty('jcr:isCheckedOut', true);
}
