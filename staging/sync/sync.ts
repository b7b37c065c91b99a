/**
 * A clone and its source, open together. Their sync point, in `clone.json`, has to move with a
 * commit to one of two stores, whatever is killed when. So a run that writes goes through states:
 *
 * 1. Busy, after `open`: the clone is locked, and both sides keep every revision.
 * 2. Intent written, after `declare`: the file says which commit may follow.
 * 3. Committed, by the caller. The commit names the intent.
 * 4. Settled, after `settle`: the sync point has moved, and the intent is gone.
 * 5. Idle, after `close`: the sides keep only what the sync point needs.
 *
 * A run that stops in 2 or 3 stays busy. The next one looks for the commit, and settles for it.
 */
import { hasCode, StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { accessThrough } from '../../instance/clone/clone-pin.js';
import { expiredReason, writeCloneRecord } from '../../instance/clone/clone-record.js';
import type { CloneRecord } from '../../instance/clone/clone-record.js';
import type { Projection } from '../../instance/clone/projection.js';
import { agreedRevisions, syncPointOf } from '../../instance/clone/sync-point.js';
import type { Intent, SyncPoint } from '../../instance/clone/sync-point.js';
import { openForCommand, type Instance, type ModuleOptions } from '../../instance/instance.js';
import { settleConfig } from '../../instance/mounts/pending-config.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { writePin } from '../../instance/pins/pins.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import { fromLevel } from '../../storage/level/errors.js';
import { claim, holdLock } from '../../storage/level/lock.js';
import { projectionOf } from '../mask/key.js';
import { advance, recover, withoutLost, type Sides } from './base.js';
import { findClone, findSource, openSide } from './sides.js';

export interface SyncOptions extends ModuleOptions {
  /** Without it nothing is written, not even a pin. */
  readonly writes?: 'clone' | 'source';
  readonly source?: Instance;
}

export class Sync implements Sides {
  record!: CloneRecord;
  point!: SyncPoint;
  projection!: Projection;
  clone!: Instance;
  source!: Instance;
  /** What `close` has to do, last first. */
  private readonly closers: (() => unknown)[] = [];

  private constructor(
    private readonly dir: string,
    private readonly sourceConfig: InstanceConfig,
    private readonly options: SyncOptions,
  ) {}

  /** Opens, runs `work`, and closes. */
  static async run<T>(
    clone: string | Instance,
    options: SyncOptions,
    work: (sync: Sync) => Promise<T>,
  ): Promise<T> {
    const [dir, record] = await findClone(clone);
    const sync = new Sync(dir, await findSource(dir, record, options.source), options);
    let result: T;
    try {
      await sync.open(clone, record);
      result = await work(sync);
    } catch (error) {
      await sync.close().catch(processDiagnostics.ignore('close a clone and its source'));
      throw error;
    }
    await sync.close();
    return result;
  }

  private async open(clone: string | Instance, found: CloneRecord): Promise<void> {
    const { writes, source } = this.options;
    this.record = writes ? await this.lock(found) : found;
    this.point = syncPointOf(this.record);
    if (writes) await this.becomeBusy();
    this.projection = await projectionOf(this.record);
    this.clone = await this.openSide('clone', clone);
    this.source = await this.openSide('source', source ?? this.record.source);
    if (this.point.intent) await this.settleInterrupted();
    this.point = await withoutLost(this, this.point);
  }

  /** Comes before the commit, and again before each new attempt at it. */
  async declare(intent: Intent): Promise<void> {
    if (this.options.writes) return this.save({ ...this.point, intent });
    throw new StoreError('READ_ONLY', 'Neither side was opened for writing.');
  }

  /** Awaits the commit that names the intent, and moves the sync point if it was made. */
  async settle(commit: Promise<{ readonly revision: string }>): Promise<string> {
    const { revision } = await commit.catch(async (error: unknown) => {
      const { diagnostics } = this.clone.store;
      if (this.point.intent)
        await this.settleFailed().catch(diagnostics.ignore('settle an intent'));
      throw error;
    });
    const { intent, ...before } = this.point;
    await this.save(await advance(this, before, intent!, revision));
    return revision;
  }

  /** Takes every step, and then throws the first failure. */
  private async close(): Promise<void> {
    const failures: unknown[] = [];
    for (const step of this.closers.splice(0).reverse()) {
      try {
        await step();
      } catch (error) {
        failures.push(error);
      }
    }
    failures.slice(1).forEach(processDiagnostics.ignore('close a clone and its source'));
    if (failures.length > 0) throw failures[0];
  }

  /**
   * A refresh and a promotion lock different stores, so they need a lock that they share.
   * @returns the record, which another run may have changed until now.
   */
  private async lock(found: CloneRecord): Promise<CloneRecord> {
    const { dir } = this;
    const expired = expiredReason(dir, found);
    if (expired) throw new StoreError('READ_ONLY', expired);
    try {
      this.closers.push(await claim(dir));
      const lock = await holdLock(dir);
      this.closers.push(() => lock.close());
    } catch (error) {
      const cause = fromLevel(dir, error, 'write');
      if (!hasCode(cause, 'STORE_LOCKED')) throw cause;
      const message = `${dir} is being refreshed or promoted. Try again when that has finished.`;
      throw new StoreError('STORE_LOCKED', message, { cause });
    }
    return (await findClone(dir))[1];
  }

  private async becomeBusy(): Promise<void> {
    // A failure to become idle only keeps more than is needed, until the next run.
    this.closers.push(() => this.becomeIdle().catch(processDiagnostics.ignore('narrow a pin')));
    await this.pin('all');
    await this.save(this.point);
  }

  private async becomeIdle(): Promise<void> {
    const { point } = this;
    if (point.intent) return;
    await this.save(point, false);
    // The last promotion vouches for those before it.
    await this.pin([...new Set([point.source, agreedRevisions(point).at(-1)!])]);
  }

  private async openSide(side: 'clone' | 'source', given: string | Instance): Promise<Instance> {
    const writes = this.options.writes === side;
    const open = writes && side === 'clone' ? openForCommand : undefined;
    const { instance, close } = await openSide(given, writes, this.options.modules, open);
    this.closers.push(close);
    if (writes) instance.store.checkWritable();
    return instance;
  }

  /** Settles an intent by looking for its commit. A reader does so only in memory. */
  private async settleInterrupted(): Promise<void> {
    const { writes } = this.options;
    // The intent is all that leads to a configuration that is waiting, so that goes first.
    if (writes) await settleConfig(this.dir, this.clone.store.log, true);
    const point = await recover(this, this.point);
    if (writes) await this.save(point);
    else this.point = point;
  }

  private async settleFailed(): Promise<void> {
    // After a failed write this throws: only the next open tells whether the commit was made.
    this[this.options.writes!].store.checkWritable();
    await this.settleInterrupted();
  }

  private async save(point: SyncPoint, isBusy = true): Promise<void> {
    const synced = { ...point, busy: isBusy || undefined };
    await writeCloneRecord(this.dir, { ...this.record, synced });
    this.point = point;
  }

  private async pin(revisions: readonly string[] | 'all'): Promise<void> {
    if (await isSealedInstance(this.sourceConfig)) return;
    const { source, modules } = this.options;
    const access = source?.store.readOnly === false ? accessThrough(source) : { modules };
    const pin = {
      holder: this.dir,
      kind: 'clone',
      revisions,
      expires: this.record.expires,
    } as const;
    await writePin(this.sourceConfig.dir, pin, access);
  }
}
