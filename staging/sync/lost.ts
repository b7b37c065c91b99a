/**
 * A source that was recovered from a backup lacks the promotions made since. If those still counted
 * as agreed, a refresh would take their absence for the source's own change, and undo them in the
 * clone, which has the only copy.
 */
import { parseLayout } from '../../composite/layout.js';
import type { Engine } from '../../core/engine/engine.js';
import { sequenceIn } from '../../core/journal/revision.js';
import { isWithin } from '../../core/paths/path.js';
import type { Promotion, SyncPoint } from '../../instance/clone/sync-point.js';
import type { Sides } from './base.js';

/** `point` without the promotions that the source lacks. They are the clone's changes again. */
export async function withoutLost(sides: Sides, point: SyncPoint): Promise<SyncPoint> {
  const { promotions = [] } = point;
  if (promotions.length === 0) return point;
  const { engine } = sides.source.store;
  await engine.catchUp();
  await engine.whenStored();
  let count = promotions.length;
  // History is a chain, so a source that has one promotion has all before it.
  while (count > 0 && (await isLost(sides, point, promotions[count - 1]))) count--;
  return { ...point, promotions: promotions.slice(0, count) };
}

async function isLost(sides: Sides, point: SyncPoint, promotion: Promotion): Promise<boolean> {
  const { engine } = sides.source.store;
  if (promotion.source !== undefined) return !engine.journal.holds(promotion.source);
  return lacksCommit(engine, point, promotion) && !(await isBeneathMounts(sides, promotion));
}

/** For a promotion that names no revision of the source. False where the journal cannot tell. */
function lacksCommit({ journal, head }: Engine, point: SyncPoint, { own }: Promotion): boolean {
  const start = sequenceIn(point.source);
  if (journal.meta.first > start + 1) return false;
  for (const { revision, info } of journal.entries(head)) {
    if (sequenceIn(revision) <= start) break;
    if (Object(info.info.promoted).revision === own) return false;
  }
  return true;
}

/** A refresh notes what mounts kept out in the form of a promotion, which no commit carried. */
async function isBeneathMounts({ clone }: Sides, { own, paths }: Promotion): Promise<boolean> {
  const { engine } = clone.store;
  if (!engine.journal.holds(own)) return false;
  const { mounts, fragments } = parseLayout((await engine.revision(own)).mounts);
  const tops = [...mounts.flatMap((mount) => mount.paths), ...fragments];
  return paths.every((path) => tops.some((top) => isWithin(path, top)));
}
