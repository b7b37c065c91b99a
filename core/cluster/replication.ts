/** What makes an engine a member of a cluster. `docs/architecture.md` says why it is safe. */
import { clock, type Timer } from '../base/clock.js';
import { hasCode, messageOf } from '../base/errors.js';
import type { Prepared } from '../engine/appender.js';
import type { Engine } from '../engine/engine.js';
import { FORMAT_MARK } from '../journal/format-version.js';
import { META_KEY, rangeOf, RECORD } from '../journal/keys.js';
import type { Revision } from '../journal/revision.js';
import { offerHistory } from './base.js';
import { Committer } from './committer.js';
import { Follower, type Host } from './follower.js';
import type { SharedStorage } from '../contracts/shared-storage.js';

export interface ReplicationOptions {
  /** How often to look for commits that no notification announced. */
  readonly pollMilliseconds?: number;
  /** How long to try to learn the outcome of a commit whose connection broke. */
  readonly settleMilliseconds?: number;
}

const POLL_MILLISECONDS = 1000;
const SETTLE_MILLISECONDS = 30_000;
const DELETED_AT_ONCE = 1000;

export class Replication {
  /** They run after each poll that reached the shared storage. */
  readonly onPoll = new Set<() => Promise<unknown>>();
  /** Why the last attempt to catch up in the background failed, if it did. */
  failure: unknown = undefined;
  readonly follower: Follower;
  private readonly committer: Committer;
  private readonly pollMilliseconds: number;
  /** The highest sequence announced since the last look. Infinity calls for a look in any case. */
  private announced = -1;
  private waking: Promise<void> | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private isStopped = false;

  constructor(
    private readonly host: Host,
    private readonly shared: SharedStorage,
    options: ReplicationOptions,
  ) {
    const { pollMilliseconds = POLL_MILLISECONDS, settleMilliseconds = SETTLE_MILLISECONDS } =
      options;
    this.pollMilliseconds = pollMilliseconds;
    this.follower = new Follower(host, shared);
    this.committer = new Committer(host, shared, this.follower, settleMilliseconds);
  }

  /** How often the replica's history has been replaced. */
  get rebuilds(): number {
    return this.follower.rebuilds;
  }

  /**
   * Catches up, or makes do with the replica if the shared storage is unavailable. `seed` gives a
   * new, empty engine. False if there is no shared history, and this member may not start one.
   */
  async start(hasReplica: boolean, seed: () => Engine): Promise<boolean> {
    const { host, shared } = this;
    const { engine } = host;
    if (!hasReplica) await this.emptyReplica();
    engine.journal.isExternal = (sequence) => !this.follower.own.has(sequence);
    try {
      if ((await shared.read(0, 1)) === undefined) {
        if (engine.readOnly) return false;
        await offerHistory(shared, seed());
      }
      await this.catchUp();
    } catch (error) {
      const isUsable = hasReplica && !this.follower.isRebuilding;
      if (!isUsable || !hasCode(error, 'STORE_UNAVAILABLE')) throw error;
      this.report(error);
    }
    shared.watch((sequence) => void this.wake(sequence));
    this.schedulePoll();
    return true;
  }

  catchUp(): Promise<void> {
    return this.turn(() => this.follower.catchUp());
  }

  /** `prepare` makes the change for the last revision, and is called again if another member got ahead. */
  commit(prepare: () => Promise<Prepared>): Promise<Revision> {
    // Opening confirms the mounts in a commit, which must not need the shared storage.
    let onlyConfirms = false;
    return this.turn(async () => {
      try {
        if (this.announced !== Infinity) await this.heedAnnouncements();
        return await this.committer.commit(async () => {
          const { change, isNothing } = await prepare();
          onlyConfirms = isNothing && change.composedRoot === undefined;
          return isNothing ? undefined : change;
        });
      } catch (error) {
        if (hasCode(error, 'STORE_UNAVAILABLE') && onlyConfirms)
          return this.host.appender.lastAppended;
        throw error;
      }
    });
  }

  /** Resolves once the replica's journal leads to the head. */
  async whenWhole(): Promise<void> {
    if (this.follower.isRebuilding) await this.catchUp();
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
  }

  /** What the shared storage has taken is saved, even if the replica then fails. */
  private turn<T>(work: () => Promise<T>): Promise<T> {
    const { engine, queue } = this.host;
    return queue.takeToHead(() => {
      if (engine.writes.failure) throw engine.writes.failure;
      return work();
    }, true);
  }

  private async heedAnnouncements(): Promise<void> {
    const isBehind = this.announced > this.host.appender.lastAppended.sequence;
    this.announced = -1;
    if (!isBehind || this.isStopped) return;
    await this.follower.catchUp();
    this.failure = undefined;
  }

  /** Any number of calls share one waiting turn. Never rejects. */
  private wake(sequence = Infinity): Promise<void> | undefined {
    if (this.isStopped || sequence <= this.host.appender.lastAppended.sequence) return undefined;
    this.announced = Math.max(this.announced, sequence);
    return (this.waking ??= this.turn(() => {
      this.waking = undefined;
      return this.heedAnnouncements();
    }).catch((error) => {
      // A turn that was refused, as after a failed write, never began.
      this.waking = undefined;
      this.report(error);
    }));
  }

  private schedulePoll(): void {
    if (this.isStopped) return;
    this.timer = clock.after(this.pollMilliseconds, () => void this.poll(), { background: true });
  }

  private async poll(): Promise<void> {
    await this.wake();
    if (this.failure === undefined && !this.isStopped) {
      await Promise.allSettled([...this.onPoll].map(async (each) => each()));
    }
    this.schedulePoll();
  }

  /** One warning for each outage. */
  private report(error: unknown): void {
    if (this.failure === undefined && !this.isStopped) {
      const message = `This member may be reading an old revision. ${messageOf(error)}`;
      process.emitWarning(message, { code: 'REPLICA_BEHIND' });
    }
    this.failure = error;
  }

  /** The records of a replica that could not be opened are not to be trusted. */
  private async emptyReplica(): Promise<void> {
    const { storage, writes, records } = this.host.engine;
    writes.stage(FORMAT_MARK);
    writes.stage({ key: META_KEY });
    let deleted = 0;
    for await (const [key] of storage.scan(rangeOf(RECORD))) {
      writes.stage({ key });
      if (++deleted % DELETED_AT_ONCE === 0) await writes.flush();
    }
    await writes.flush();
    records.cache.clear();
  }
}
