/** A mount cannot be masked or cut, so a clone keeps it whole, leaves it out, or is refused. */
import { recordLayout, type LayoutRecord, type Release } from '../../composite/layout.js';
import { checkMounts, openMounts, takeBack, type Undo } from '../../instance/mounts/open-mounts.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { quote, StoreError } from '../../core/base/errors.js';
import { matchesNode } from '../../core/paths/find-match.js';
import { escapeGlob } from '../../core/paths/glob.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import type { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { toNode, type Node } from '../../core/tree/node.js';
import { nodeAt } from '../../core/paths/path.js';
import { blobPlacesOf } from '../../instance/clone/blob-sources.js';
import type { InstanceConfig, MountConfig } from '../../mounts/config/config.js';
import { MountTable } from '../../mounts/mount-table.js';
import { CACHE_BYTES } from '../../instance/clone/build-store.js';
import { loadMountSource } from './source.js';
import type { SourceRevision } from './source.js';
import type { Projection } from '../../instance/clone/projection.js';

export interface ChosenMounts {
  readonly mounts: readonly MountConfig[];
  /** As a revision records them. */
  readonly layout: string;
  /** The mount points and fragments of those left out. */
  readonly hidden: readonly string[];
  /** Those of `sought` that are in a mount, or above one. */
  readonly found: readonly string[];
}

export async function chooseMounts(
  { config, revision, mounts, parts }: SourceRevision,
  projection: Projection,
  sought: readonly string[],
): Promise<ChosenMounts> {
  const undo: Undo = [];
  try {
    const options = { readOnly: true, cacheBytes: CACHE_BYTES };
    const checked = await checkMounts(config, mounts);
    const releases = (await openMounts(config, checked, parts, options, undo)).map(
      ({ store, source }): Release => ({
        store: store as EngineNodeStore,
        root: store.getRoot(),
        source,
      }),
    );
    const table = new MountTable(mounts);
    const record = recordLayout(table, releases, revision);
    const kept: MountConfig[] = [];
    const hidden: string[] = [];
    const found: string[] = [];
    for (const [index, mount] of mounts.entries()) {
      const root = toNode(releases[index].root);
      const fragments = record.fragments.filter((path) => table.getMount(path).name === mount.name);
      const places = [...mount.paths, ...fragments.filter((path) => nodeAt(root, path).exists())];
      const meets = (glob: string): boolean =>
        places.some((place) => !PathSelection.of([glob]).at(place).isNone);
      found.push(...sought.filter((glob) => meets(glob) && matchesNode(root, glob)));
      if (projection.isIdentity) kept.push(mount);
      else if (places.every((path) => projection.at(path).isHidden)) hidden.push(...places);
      else {
        await checkWhole(config, mount, root, places, projection);
        // The directory that was checked, and not a link that could be pointed at another.
        kept.push({ ...mount, source: releases[index].source! });
      }
    }
    const isKept = ({ name }: { name: string }): boolean => kept.some((each) => each.name === name);
    const layout: LayoutRecord = {
      mounts: record.mounts.filter(isKept),
      fragments: record.fragments.filter(
        (path) => isKept(table.getMount(path)) && !projection.at(path).isHidden,
      ),
    };
    return { mounts: kept, layout: kept.length > 0 ? JSON.stringify(layout) : '', hidden, found };
  } finally {
    await takeBack(undo);
  }
}

async function checkWhole(
  config: InstanceConfig,
  mount: MountConfig,
  root: Node,
  places: readonly string[],
  projection: Projection,
): Promise<void> {
  // A refresh tells this to the clone, and the path of a fragment is content.
  const named = places.filter(
    (path) => mount.paths.includes(path) || !projection.at(path).isHidden,
  );
  const refusal = (problem: string, remedy: string, path?: string): StoreError =>
    new StoreError(
      'MOUNT_READ_ONLY',
      `Cannot clone with mount ${quote(mount.name)}: ${problem}. ${remedy}, or leave the mount ` +
        `out with --exclude-paths ${named.map(escapeGlob).join(',')}.`,
      { mount: mount.name, path },
    );
  const cut = places.find((path) => projection.at(path).conceals(nodeAt<Node>(root, path)));
  if (cut !== undefined) {
    const path = named.includes(cut) ? cut : undefined;
    const problem = `the paths or the mask hide something in ${path ?? 'a fragment'}, and a mount is shown whole`;
    throw refusal(problem, 'Hide nothing there', path);
  }
  const source = await loadMountSource(mount);
  const mayGainHidden =
    mount.pathsSupportingFragments.length > 0 ||
    places.some((path) => !projection.at(path).isIdentity);
  if (mayGainHidden && !(await isSealedInstance(source))) {
    const problem = 'it is not sealed, so it may later show what the paths or the mask hide';
    throw refusal(problem, `Seal ${source.dir}`);
  }
  const [ours, theirs] = await Promise.all([config, source].map(blobPlacesOf));
  const shared = theirs.find((folder) => ours.includes(folder));
  if (shared !== undefined) {
    const problem = `it reads ${shared}, which holds the hidden binaries too`;
    throw refusal(problem, 'Mount a detached clone of it');
  }
}
