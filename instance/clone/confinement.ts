/**
 * A release may hold more than its mounts show, and may come to show more than it did. This keeps
 * both from a partial or masked clone, and from every clone of one.
 */
import { isDeepStrictEqual } from 'node:util';
import { quote, StoreError } from '../../core/base/errors.js';
import type { Revision } from '../../core/journal/revision.js';
import type { Node } from '../../core/tree/node.js';
import { toStrings } from '../../core/tree/property.js';
import { filtersOver, type Filters } from './clone-record.js';
import { Projection } from './projection.js';
import { originOf, shownBy } from '../../composite/excerpt.js';
import {
  parseLayout,
  type Layout,
  type LayoutRecord,
  type Release,
} from '../../composite/layout.js';

export class Confinement {
  private readonly binaries = new WeakMap<Layout, Set<string>>();

  private constructor(private readonly filters: readonly Filters[]) {}

  /** Undefined for an instance from which nothing is hidden. */
  static async of(dir: string): Promise<Confinement | undefined> {
    const filters = await filtersOver(dir);
    return filters.length > 0 ? new Confinement(filters) : undefined;
  }

  /**
   * Reads only the mounts that differ from those that `lastAppended` recorded.
   * @throws MOUNT_READ_ONLY for one that would show something hidden.
   */
  check(record: LayoutRecord, releases: readonly Release[], lastAppended: Revision): void {
    const recorded = parseLayout(lastAppended.mounts).mounts.map(originOf);
    for (const [index, mount] of record.mounts.entries()) {
      if (recorded.some((each) => isDeepStrictEqual(each, originOf(mount)))) continue;
      for (const [path, node] of shownBy(record, mount, releases[index].root)) {
        const isMountPoint = mount.paths.includes(path);
        if (!this.filters.some((each) => conceals(each, path, node, isMountPoint))) continue;
        throw new StoreError(
          'MOUNT_READ_ONLY',
          `Cannot mount ${quote(mount.name)}: in ${isMountPoint ? path : 'a fragment'}, ` +
            `${mount.source ?? 'its store'} has something that this clone's paths or mask hide, ` +
            'and a mount is shown whole. Swap in a release without it, or remove the mount.',
          { mount: mount.name, path: isMountPoint ? path : undefined },
        );
      }
    }
  }

  /** Whether a mounted node has that binary. The first call reads all the mounted nodes. */
  showsBinary(layout: Layout, id: string): boolean {
    let ids = this.binaries.get(layout);
    if (ids === undefined) {
      const { record, releases } = layout;
      const nodes = record.mounts.flatMap((mount, index) => [
        ...shownBy(record, mount, releases[index].root).values(),
      ]);
      ids = nodes.reduce((found, node) => binariesIn(node, found), new Set<string>());
      this.binaries.set(layout, ids);
    }
    return ids.has(id);
  }
}

/** Where the paths leave all of the source out, the clone may mount a release of its own. */
function conceals(filters: Filters, path: string, node: Node, isMountPoint: boolean): boolean {
  const { mask, ...paths } = filters;
  const isVacant = isMountPoint && Projection.of(paths).at(path).isHidden;
  return Projection.of(isVacant ? { mask } : filters)
    .at(path)
    .conceals(node);
}

function binariesIn(node: Node, ids: Set<string>): Set<string> {
  for (const property of node.getProperties()) {
    if (property.type === 'Binary') for (const id of toStrings(property)) ids.add(id);
  }
  for (const { state } of node.getChildNodeEntries()) binariesIn(state as Node, ids);
  return ids;
}
