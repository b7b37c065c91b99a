/**
 * Opens a clone with its source, and moves their sync point together with a commit: the intent is
 * written first, and the commit names it. Both sides keep everything until that is settled.
 */
import type { Instance } from '../../instance/instance.js';
import { accessThrough } from '../../instance/clone/clone-pin.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { settleConfig } from '../../instance/mounts/pending-config.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import type { Engine } from '../../core/engine/engine.js';
import { joinPath } from '../../core/paths/path.js';
import { expiredReason, writeCloneRecord } from '../../instance/clone/clone-record.js';
import { whileLocked } from '../../storage/level/lock.js';
import { writePin } from '../../instance/pins/pins.js';
import { agreedRevisions, syncPointOf } from '../../instance/clone/sync-point.js';
import type { Intent, SyncPoint } from '../../instance/clone/sync-point.js';
import { advance, recover, type Sides } from './base.js';
import type { StagingConflict } from './delta.js';
import { withoutLost } from './lost.js';
import { findClone, findSource, withSides, type SyncOptions } from './sides.js';

export interface Sync extends Sides {
  readonly point: SyncPoint;
  /**
   * Runs `write`, and moves the sync point. `write` declares its intent, makes one commit that
   * names it on the side that is written, and resolves to the revision.
   */
  commit(write: (declare: (intent: Intent) => Promise<void>) => Promise<string>): Promise<string>;
}

export async function withSync<T>(
  clone: string | Instance,
  options: SyncOptions,
  work: (sync: Sync) => Promise<T>,
): Promise<T> {
  const [dir, found] = await findClone(clone);
  const config = await findSource(dir, found, options.source);
  if (!options.writes) {
    return withSides(clone, found, options, async (sides) => {
      const point = await withoutLost(sides, await recover(sides, syncPointOf(found)));
      const refuse = (): Promise<never> =>
        Promise.reject(new StoreError('READ_ONLY', 'Neither side was opened for writing.'));
      return work({ ...sides, point, commit: refuse });
    });
  }
  const expired = expiredReason(dir, found);
  if (expired) throw new StoreError('READ_ONLY', expired);

  return withCloneLock(dir, async () => {
    const [, record] = await findClone(clone);
    const sealed = await isSealedInstance(config);
    const { source, modules } = options;
    const access = source?.store.engine.readOnly === false ? accessThrough(source) : { modules };
    const pin = async (revisions: readonly string[] | 'all'): Promise<void> => {
      const { expires } = record;
      if (sealed) return;
      await writePin(config.dir, { holder: dir, kind: 'clone', revisions, expires }, access);
    };
    let point = syncPointOf(record);
    const save = async (next: SyncPoint, busy?: true): Promise<void> => {
      const synced = { ...next, busy };
      await writeCloneRecord(dir, { ...record, synced });
      point = next;
    };

    try {
      await pin('all');
      await save(point, true);
      return await withSides(clone, record, options, async (sides) => {
        const { engine } = sides[options.writes!].store;
        const settle = async (): Promise<void> => {
          // The intent is all that leads to a configuration that is waiting, so that goes first.
          await settleConfig(dir, sides.clone.store.engine, true);
          await save(await recover(sides, point), true);
        };
        if (point.intent) await settle();
        point = await withoutLost(sides, point);
        const commit: Sync['commit'] = async (write) => {
          const before = point;
          const revision = await write((intent) => save({ ...before, intent }, true)).catch(
            async (error: unknown) => {
              // After a failed write, only the next open tells whether the commit was made.
              if (point.intent && isWritable(engine)) await settle().catch(() => undefined);
              throw error;
            },
          );
          await save(await advance(sides, before, point.intent!, revision), true);
          return revision;
        };
        return work({ ...sides, point, commit });
      });
    } finally {
      // A failure here only keeps more than is needed, until the next run.
      if (!point.intent)
        await save(point)
          .then(() => pin(pinnedFor(point)))
          .catch(() => undefined);
    }
  });
}

/** The last promotion vouches for those before it. */
function pinnedFor(point: SyncPoint): string[] {
  return [...new Set([point.source, agreedRevisions(point).at(-1)!])];
}

export function conflictError(conflicts: readonly StagingConflict[], remedy: string): StoreError {
  const paths = conflicts.map(({ type, path, name }) =>
    name === undefined || type === 'mount' ? path : joinPath(path, name),
  );
  const lines = conflicts.slice(0, 50).map(({ type }, i) => `${paths[i]} (${type})`);
  if (conflicts.length > 50) lines.push(`${conflicts.length - 50} more, which "cns status" lists`);
  return new StoreError(
    'CONFLICT',
    `The clone and its source changed the same items. Nothing was saved. ${remedy}\n` +
      lines.join('\n'),
    { paths },
  );
}

/** A refresh and a promotion lock different stores, so they need a lock that they share. */
async function withCloneLock<T>(dir: string, work: () => Promise<T>): Promise<T> {
  let outcome!: PromiseSettledResult<T>;
  await whileLocked(dir, async () => {
    [outcome] = await Promise.allSettled([work()]);
  }).catch((cause: unknown) => {
    if (!hasCode(cause, 'STORE_LOCKED')) throw cause;
    const message = `${dir} is being refreshed or promoted. Try again when that has finished.`;
    throw new StoreError('STORE_LOCKED', message, { cause });
  });
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

function isWritable(engine: Engine): boolean {
  try {
    engine.checkWritable();
    return true;
  } catch {
    return false;
  }
}
