/** Brings back an earlier tree as a new commit. */
import type { Instance } from '../instance/instance.js';
import { StoreError } from '../core/base/errors.js';
import { checkOptions, is } from '../core/base/options.js';
import { ChildDiff, diffProperties, equalNodes } from '../core/tree/compare.js';
import type { NodeBuilder } from '../core/contracts/node-state.js';
import { EMPTY_NODE, toNode, type Node } from '../core/tree/node.js';
import { MountTable, type Route } from '../mounts/mount-table.js';

export interface RestoreOptions {
  readonly message?: string;
  readonly userId?: string;
}

export interface RestoreResult {
  /** The head afterwards. */
  readonly revision: string;
  /** The revision whose tree it has. */
  readonly restored: string;
  /** False if the head had that tree already. */
  readonly committed: boolean;
}

/**
 * Gives the writable store the content that it had at a revision or checkpoint, through the hooks.
 * What today's mounts own stays as it is, so the releases of that time need not exist any more.
 * @throws REVISION_NOT_FOUND or REVISION_EXPIRED.
 */
export async function restoreRevision(
  instance: Instance,
  revision: string,
  options: RestoreOptions = {},
): Promise<RestoreResult> {
  checkOptions('restoreRevision', options, { message: is.checkedLater, userId: is.checkedLater });
  const store = instance?.store;
  if (store?.engine === undefined) {
    throw new StoreError('INVALID_ARGUMENT', 'Give restoreRevision what openInstance resolved to.');
  }
  const { engine } = store;
  engine.checkWritable();
  const earlier = await engine.revision(engine.checkpoints.get(revision)?.revision ?? revision);
  const { message = `Restore ${earlier.id}`, userId } = options;
  let before: string | undefined;
  const root = await store.update(
    (builder) => {
      before = (builder.getBaseState() as { revision?: string }).revision;
      restoreNode(builder, earlier.root, new MountTable(store.getMounts()).root);
    },
    { message, userId, info: { restored: earlier.id } },
  );
  return { revision: root.revision, restored: earlier.id, committed: root.revision !== before };
}

/** Goes node by node where a mount may lie below, or `wanted` is in memory. The rest goes whole. */
export function restoreNode(builder: NodeBuilder, wanted: Node, route: Route): void {
  const shown = toNode(builder.getNodeState());
  for (const { name, after } of diffProperties(shown.properties, wanted.properties)) {
    if (after) builder.setProperty(after);
    else builder.removeProperty(name);
  }
  const isOwn = (name: string): boolean => !route.child(name).mount.readOnly;
  for (const diff = new ChildDiff(shown, wanted, isOwn); diff.next();) {
    const { name, before, after } = diff;
    if (!isOwn(name) || (before && after && equalNodes(before, after))) continue;
    const below = route.child(name);
    if (below.isFinal && !(before && after?.bytes === '')) {
      if (after) builder.setChildNode(name, after);
      else builder.getChildNode(name).remove();
      continue;
    }
    const child = builder.child(name);
    restoreNode(child, after ?? EMPTY_NODE, below);
    if (!after && child.getChildNodeCount() === 0) child.remove();
  }
}
