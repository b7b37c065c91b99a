import { quote, StoreError } from '../core/base/errors.js';
import type { Node } from '../core/tree/node.js';
import { joinPath } from '../core/paths/path.js';
import type { Guard } from '../core/tree/workspace.js';
import type { Route } from '../mounts/mount-table.js';
import type { Graft } from './graft.js';

type Located = { getPath(): string };

/** Refuses a builder's edits at or under a mount, and the loss of an ancestor of its content. */
export class MountGuard implements Guard {
  constructor(
    private readonly route: Route,
    private readonly graft: Graft | undefined,
  ) {}

  get composed(): boolean {
    return this.graft !== undefined;
  }

  child(name: string): MountGuard | undefined {
    const route = this.route.child(name);
    const graft = this.graft?.children.get(name);
    return route.isFinal && !route.mount.readOnly && !graft
      ? undefined
      : new MountGuard(route, graft);
  }

  checkWrite(at: Located): void {
    const { name, readOnly } = this.route.mount;
    if (!readOnly) return;
    const path = at.getPath();
    throw new StoreError(
      'MOUNT_READ_ONLY',
      `Cannot change ${path}: mount ${quote(name)} is read-only. Nothing was saved. ` +
        'Write outside that mount, or rebuild it with the change.',
      { path, mount: name },
    );
  }

  checkRemove(at: Located): void {
    this.checkWrite(at);
    const mount = this.graft?.shows;
    if (mount === undefined) return;
    const path = at.getPath();
    throw new StoreError(
      'MOUNT_READ_ONLY',
      `Cannot remove, move or replace ${path}: the read-only mount ${quote(mount)} has content ` +
        'below it. Nothing was saved. Change its other children one by one, or remove the mount.',
      { path, mount },
    );
  }

  checkContent(at: Located, node: Node): void {
    this.checkWrite(at);
    const { patterns, mountedNames } = this.route;
    for (const name of patterns.length > 0 ? node.getChildNodeNames() : mountedNames) {
      const guard = this.child(name);
      const child = guard && node.getChildNode(name);
      if (child?.exists())
        guard!.checkContent({ getPath: () => joinPath(at.getPath(), name) }, child);
    }
  }
}
