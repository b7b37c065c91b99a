/** Resolves `jcr:reference:` paths to UUIDs. A target may come later, so it takes a second pass. */
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import type { NodeState } from '../../../core/contracts/node-state.js';
import { joinPath } from '../../../core/paths/path.js';
import { createProperty } from '../../../core/tree/property.js';
import type { ReadContext, SourceNode } from '../../import/source.js';
import type { SlingNode } from './sling-values.js';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** `read` gives the same nodes each time. It is called again only if there are references. */
export async function* withReferences(
  read: (context: ReadContext) => AsyncIterable<SlingNode>,
  context: ReadContext,
): AsyncIterable<SourceNode> {
  const placed = (path: string): string => posix.resolve(context.at, `.${path}`);
  const targetOf = (node: SlingNode, target: string): string =>
    posix.resolve(placed(node.path), target);
  /** By their paths in the store. */
  const held = new Map<string, SlingNode>();
  const uuids = new Map<string, string | undefined>();
  for await (const node of read(context)) {
    if (!node.references?.length) {
      yield node;
      continue;
    }
    // The node must exist by the time that its parent is ordered. Its references follow later.
    yield { ...node, keep: [...(node.keep ?? []), ...node.references.map(({ name }) => name)] };
    held.set(placed(node.path), node);
    for (const target of node.references.flatMap(({ targets }) => targets)) {
      const path = targetOf(node, target);
      if (!UUID.test(target)) uuids.set(path, storedUuid(context.before, path));
    }
  }

  if (uuids.size > 0) {
    const quiet = Object.assign(Object.create(context) as ReadContext, { warn() {}, skip() {} });
    for await (const node of read(quiet)) {
      const path = placed(node.path);
      if (!uuids.has(path) || node.implied) continue;
      const own = node.properties.some(({ name }) => name === 'jcr:uuid') ? node.uuid : undefined;
      const uuid = own ?? uuids.get(path) ?? node.uuid ?? uuidOf(path);
      if (uuid === uuids.get(path)) continue;
      uuids.set(path, uuid);
      held.set(path, {
        ...node,
        properties: [...node.properties, createProperty('jcr:uuid', uuid)],
      });
    }
  }

  for (const node of held.values()) {
    const [properties, keep] = [[...node.properties], [...(node.keep ?? [])]];
    for (const { name, isArray, targets } of node.references ?? []) {
      const values = targets.map((target) =>
        UUID.test(target) ? target : uuids.get(targetOf(node, target)),
      );
      if (values.every((value) => value !== undefined)) {
        properties.push(createProperty(name, isArray ? values : values[0], 'Reference'));
      } else {
        keep.push(name);
        context.skip(
          joinPath(node.path, name),
          'a reference whose target is missing or has no UUID',
        );
      }
    }
    yield { ...node, properties, keep };
  }
}

function storedUuid(root: NodeState, path: string): string | undefined {
  let node = root;
  for (const name of path.split('/')) if (name !== '') node = node.getChildNode(name);
  return node.getString('jcr:uuid') ?? undefined;
}

/** A version 8 UUID made from the path, so that the same files always give the same tree. */
function uuidOf(path: string): string {
  const hex = createHash('sha256').update(path).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}
