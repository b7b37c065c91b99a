/** The part of `clone.json` from which a clone's merge base is rebuilt. */
import { StoreError } from '../../core/base/errors.js';
import type { RevisionLog } from '../../core/engine/revision-log.js';
import { sequenceIn } from '../../core/journal/revision.js';
import type { CloneRecord } from './clone-record.js';
import { isStrings } from '../../files/versioned-file.js';

/** The key of an intent's id in its commit's info. */
export const SYNC_ID = 'syncId';

/** At `paths`, the base is the clone's revision `own`, but for the `withheld` items. */
export interface Promotion {
  readonly own: string;
  readonly paths: readonly string[];
  readonly withheld: readonly string[];
  /** The source's revision that has it. Absent until it is committed, and in older files. */
  readonly source?: string;
}

/** A commit that may have been made. If so, it follows `after`, and its info holds `id`. */
export type Intent = { readonly id: string; readonly after: string } & (
  | { readonly kind: 'promote'; readonly promotion: Promotion }
  | { readonly kind: 'refresh'; readonly source: string; readonly covered: readonly string[] }
);

export interface SyncPoint {
  readonly source: string;
  readonly own: string;
  /** In a partial or masked clone: the nodes at which `own` differs from the source's tree. */
  readonly differing?: readonly string[];
  /** Pseudonyms that refreshes have taken from their places. A copy of one may still be anywhere. */
  readonly standIns?: readonly string[];
  /** Without it, `standIns` has only those of which the clone held a copy at its last refresh. */
  readonly listsAllStandIns?: boolean;
  /** Oldest first. */
  readonly promotions?: readonly Promotion[];
  /** A refresh or a promotion has started, and not finished. */
  readonly busy?: boolean;
  readonly intent?: Intent;
}

/** @throws CORRUPT */
export function syncPointOf(record: CloneRecord): SyncPoint {
  const point: SyncPoint = record.synced;
  const { differing = [], standIns = [], promotions = [], intent } = point;
  const isValid =
    [differing, standIns].every(isStrings) &&
    Array.isArray(promotions) &&
    promotions.every(isPromotion) &&
    (intent === undefined || isIntent(intent));
  if (isValid) return point;
  throw new StoreError('CORRUPT', '"synced" in clone.json is damaged. Restore it from a backup.');
}

/** The clone's own revisions that its collection must keep. */
export function neededRevisions(record: CloneRecord | undefined): readonly string[] | 'all' {
  if (record === undefined) return [];
  const { own, promotions = [], busy } = syncPointOf(record);
  return busy ? 'all' : [own, ...promotions.map((promotion) => promotion.own)];
}

/** The source's revisions that show what it has agreed to: the sync point's, then each promotion's. */
export function agreedRevisions({ source, promotions = [] }: SyncPoint): string[] {
  return [source, ...promotions.flatMap((promotion) => promotion.source ?? [])];
}

/** The revision that carried out `intent`, if the commit was made. */
export async function findCommit(log: RevisionLog, intent: Intent): Promise<string | undefined> {
  for await (const { revision, info } of log.entries()) {
    if (sequenceIn(revision) <= sequenceIn(intent.after)) break;
    if (info.info[SYNC_ID] === intent.id) return revision;
  }
  return undefined;
}

function isPromotion(value: Promotion | undefined): boolean {
  return [[value?.own, value?.source ?? ''], value?.paths, value?.withheld].every(isStrings);
}

function isIntent(intent: Intent): boolean {
  if (!isStrings([intent?.id, intent?.after])) return false;
  return intent.kind === 'promote'
    ? isPromotion(intent.promotion)
    : intent.kind === 'refresh' && typeof intent.source === 'string' && isStrings(intent.covered);
}
