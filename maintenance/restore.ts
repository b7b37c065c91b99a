/** Brings back an earlier tree as a new commit. */
import type { Instance } from '../instance/instance.js';
import { checkOptions, is } from '../core/base/options.js';
import { MountTable } from '../mounts/mount-table.js';
import { maintenanceOf } from '../instance/maintained-store.js';
import { restoreNode } from '../instance/restore-node.js';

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
  maintenanceOf(instance, 'restoreRevision').checkUsable();
  const { store } = instance;
  // Left undefined, it would stand for the head.
  const earlier = await store.log.revision(String(revision));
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
