/** Rebuilds a clone's merge base from its sync point, and works out the next sync point. */
import { parseLayout } from '../../composite/layout.js';
import type { Instance } from '../../instance/instance.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { sequenceIn, type Revision } from '../../core/journal/revision.js';
import { applyDelta, deepDelta } from '../../core/tree/delta.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { toNode, type Node } from '../../core/tree/node.js';
import { baseName, isWithin, nodeAt, parentPath } from '../../core/paths/path.js';
import type { CloneRecord } from '../../instance/clone/clone-record.js';
import {
  findCommit,
  type Intent,
  type Promotion,
  type SyncPoint,
} from '../../instance/clone/sync-point.js';
import type { Projection } from '../../instance/clone/projection.js';
import { listChanges } from './delta.js';
import { itemKey, selectChanges, type Withholds } from './select.js';
import { formerKeys, keysOnlyIn } from '../mask/pseudonym-finder.js';

export interface Sides {
  readonly record: CloneRecord;
  readonly projection: Projection;
  readonly clone: Instance;
  readonly source: Instance;
}

/** Trees are the stores' own, without mounts, and as the clone may see them. */
export interface Base {
  /** What both sides last agreed on. */
  readonly tree: Node;
  /** The source's revision at the sync point. */
  readonly revision: Revision;
  /** The tree of that revision. */
  readonly shown: Node;
  /** The tree of a later revision of the source. */
  view(later: Revision): Node;
}

/** @throws REVISION_EXPIRED if either side has lost a revision that it needs. */
export async function baseOf(sides: Sides, point: SyncPoint): Promise<Base> {
  const { projection, clone, source } = sides;
  const revision = await requireRevision(source, point.source);
  const shown = projection.isIdentity
    ? revision.root
    : undoChanges((await requireRevision(clone, point.own)).root, point, revision.root, projection);
  let tree = shown;
  for (const { own, paths, withheld } of sinceWhole(point.promotions ?? [])) {
    const keys = new Set(withheld);
    const withholds: Withholds | undefined =
      keys.size > 0 ? (item) => keys.has(itemKey(item)) : undefined;
    tree = applyDelta(
      tree,
      selectChanges(tree, (await requireRevision(clone, own)).root, paths, withholds),
    );
  }
  return {
    tree,
    revision,
    shown,
    view: ({ root }) =>
      projection.isIdentity ? root : applyDelta(shown, projection.delta(revision.root, root)),
  };
}

/** A promotion of everything supersedes those before it, which count again if the source loses it. */
function sinceWhole(promotions: readonly Promotion[]): readonly Promotion[] {
  const last = promotions.findLastIndex(
    ({ paths, withheld }) => paths.includes('/') && withheld.length === 0,
  );
  return promotions.slice(Math.max(last, 0));
}

/** Undefined if the base is lost. */
export function baseIfKept(sides: Sides, point: SyncPoint): Promise<Base | undefined> {
  return baseOf(sides, point).catch((error: unknown) => {
    if (hasCode(error, 'REVISION_EXPIRED')) return undefined;
    throw error;
  });
}

/** Settles the intent that an interrupted run left, by looking for its commit. */
export async function recover(sides: Sides, { intent, ...point }: SyncPoint): Promise<SyncPoint> {
  if (intent === undefined) return point;
  const { store } = intent.kind === 'refresh' ? sides.clone : sides.source;
  const revision = await findCommit(store.log, intent);
  return revision === undefined ? point : advance(sides, point, intent, revision);
}

/**
 * `point` without the promotions that the source lacks, as after its recovery from a backup. If
 * they still counted as agreed, a refresh would take their absence for the source's own change, and
 * undo them in the clone, which has the only copy.
 */
export async function withoutLost(sides: Sides, point: SyncPoint): Promise<SyncPoint> {
  const { promotions = [] } = point;
  if (promotions.length === 0) return point;
  await sides.source.store.log.catchUp();
  let count = promotions.length;
  // History is a chain, so a source that has one promotion has all before it.
  while (count > 0 && (await isLost(sides, point, promotions[count - 1]))) count--;
  return { ...point, promotions: promotions.slice(0, count) };
}

async function isLost(sides: Sides, point: SyncPoint, promotion: Promotion): Promise<boolean> {
  const { log } = sides.source.store;
  if (promotion.source !== undefined) return !log.holds(promotion.source);
  // An older file names no revision, so the commit is sought, unless it may have been collected.
  const start = sequenceIn(point.source);
  if (log.retained.first > start + 1) return false;
  for await (const { revision, info } of log.entries()) {
    if (sequenceIn(revision) <= start) break;
    if (Object(info.info.promoted).revision === promotion.own) return false;
  }
  return !(await isBeneathMounts(sides, promotion));
}

/** A refresh notes what mounts kept out in the form of a promotion, which no commit carried. */
async function isBeneathMounts({ clone }: Sides, { own, paths }: Promotion): Promise<boolean> {
  const { log } = clone.store;
  if (!log.holds(own)) return false;
  const { mounts, fragments } = parseLayout((await log.revision(own)).mounts);
  const tops = [...mounts.flatMap((mount) => mount.paths), ...fragments];
  return paths.every((path) => tops.some((top) => isWithin(path, top)));
}

/** The sync point once `intent` has been committed as `committed`. */
export async function advance(
  sides: Sides,
  point: SyncPoint,
  intent: Intent,
  committed: string,
): Promise<SyncPoint> {
  if (intent.kind === 'promote') {
    const promotion = { ...intent.promotion, source: committed };
    return { ...point, promotions: [...(point.promotions ?? []), promotion] };
  }

  // What a mount kept out still counts as the source's change, for a later refresh to bring.
  const covered = { own: committed, paths: intent.covered, withheld: [], source: intent.source };
  const next = {
    source: intent.source,
    own: committed,
    ...(covered.paths.length > 0 && { promotions: [covered] }),
  };
  const { projection, clone, source } = sides;
  if (projection.isIdentity) return next;
  const base = await baseIfKept(sides, point);
  const head = await requireRevision(source, intent.source);
  const theirs = base?.view(head) ?? projection.tree(head.root);
  const delta = deepDelta(theirs, (await requireRevision(clone, committed)).root);
  const differing = [...new Set(listChanges(delta).map(({ path }) => path))];
  const listed = base ? point : { ...point, listsAllStandIns: false };
  const shown = base?.shown ?? theirs;
  const standIns = new Set([
    ...(await formerKeys(clone.store.log, listed, shown, projection)),
    ...keysOnlyIn(shown, theirs, projection),
  ]);
  return { ...next, differing, standIns: [...standIns], listsAllStandIns: true };
}

/** The projection of the source's tree, made from the clone's so that the two share records. */
function undoChanges(own: Node, point: SyncPoint, source: Node, projection: Projection): Node {
  const root = own.builder();
  for (const path of point.differing ?? []) {
    const [node, view] = [nodeAt<Node>(source, path), projection.at(path)];
    const builder = nodeAt<NodeBuilder>(root, path);
    if (!node.exists() || view.isHidden) builder.remove();
    else if (!builder.exists()) {
      nodeAt<NodeBuilder>(root, parentPath(path)).setChildNode(baseName(path), view.tree(node));
    } else {
      for (const { name } of builder.getProperties()) builder.removeProperty(name);
      for (const property of view.properties(node)) builder.setProperty(property);
    }
  }
  return toNode(root.getNodeState());
}

export async function requireRevision(
  { store, dir }: Instance,
  revision: string,
): Promise<Revision> {
  try {
    return await store.log.revision(revision);
  } catch (cause) {
    if (!hasCode(cause, 'REVISION_EXPIRED', 'REVISION_NOT_FOUND')) throw cause;
    throw new StoreError(
      'REVISION_EXPIRED',
      `${dir} no longer has revision ${revision}, which the clone's changes are measured from. ` +
        'It was collected, or the store was recovered from an older backup. Export what you ' +
        'need from the clone, which may have the only copy of what it promoted. Then run ' +
        '"cns refresh --discard".',
      { cause },
    );
  }
}
