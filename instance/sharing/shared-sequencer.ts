/**
 * The sequencer of a process that opened an instance with `multiProcess`. It forwards its commits
 * until it gets the lock, and orders everyone's from then on. `docs/processes.md` says why it is safe.
 */
import { clock, type Timer } from '../../core/base/clock.js';
import { messageOf } from '../../core/base/errors.js';
import { readValue, type MetaStore } from '../../core/contracts/meta-store.js';
import type { Prepared } from '../../core/engine/appender.js';
import { Engine, type EngineParts } from '../../core/engine/engine.js';
import { LocalSequencer, type Sequencer } from '../../core/engine/sequencer.js';
import { StorageFollower } from '../../core/follow/storage-follower.js';
import { namedByBuilder } from '../../core/gc/marker.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import type { Revision } from '../../core/journal/revision.js';
import { toHex } from '../../core/tree/codec/reader.js';
import { Ref } from '../../core/tree/ref.js';
import { Forwarder } from './forwarder.js';
import { tryLease } from './leases.js';
import { Members } from './members.js';
import type { Connection, OwnerLink } from './owner-link.js';
import type { Holds, Position } from './protocol.js';
import type { SharedLevel } from './shared-level.js';

/** How often a member looks for checkpoints and cursors, which nobody announces. */
const POLL_MILLISECONDS = 250;

export interface Sharing {
  readonly dir: string;
  readonly link: OwnerLink;
  readonly storage: SharedLevel;
  /** Whether this process's commits must survive a power cut. */
  readonly sync: boolean;
}

/** Undefined unless the store is shared through the local socket. */
export function sharingOf({ engine }: { readonly engine: Engine }): SharedSequencer | undefined {
  return engine.sequencer instanceof SharedSequencer ? engine.sequencer : undefined;
}

export class SharedSequencer implements Sequencer {
  readonly location: string;
  readonly supports = { otherWriters: true, replicas: false };
  readonly meta: MetaStore = {
    listValues: (prefix) => this.listValues(prefix),
    swapValue: (key, expected, text) => this.swapValue(key, expected, text),
    lease: (name) => tryLease(this.sharing.dir, name),
  };
  /** Set for good once this process is the owner. */
  members: Members | undefined = undefined;
  /** Called after a take-over. */
  onOwner = (): void => undefined;
  private readonly local: LocalSequencer;
  private readonly follower: StorageFollower;
  private readonly forwarder: Forwarder;
  private loadingValues: Promise<void> | undefined = undefined;
  private announced: [Connection, Position] | undefined = undefined;
  private isPollDue = false;
  private isWaking = false;
  private hasFailed = false;
  private timer: Timer | undefined = undefined;
  private isStopped = false;

  constructor(
    private readonly parts: EngineParts,
    private readonly sharing: Sharing,
  ) {
    const { link, storage, sync } = sharing;
    this.location = storage.location;
    this.local = new LocalSequencer(parts);
    this.follower = new StorageFollower(parts, storage, sync);
    this.forwarder = new Forwarder(parts, link, this.follower, sync);
  }

  get rebuilds(): number {
    return this.follower.rebuilds;
  }

  get isRebuilding(): boolean {
    return this.follower.isRebuilding;
  }

  get isBehind(): boolean {
    return this.hasFailed;
  }

  async start(resume: () => Promise<boolean>): Promise<boolean> {
    const { appender, engine } = this.parts;
    const { link, storage } = this.sharing;
    if (storage.isOwned) {
      if (!(await resume())) {
        await Engine.create({ storage, blobs: new MemoryDataStore() }).writes.flush();
        await resume();
      }
      await this.ownValues();
      this.members = new Members(this.parts);
      return true;
    }
    if (!(await this.follower.start(resume))) return false;
    // The tail is the owner's to save, and what a commit names may have been collected there.
    appender.resume(engine.head, engine.head.sequence);
    engine.records.barrier.isShared = true;
    link.listener = {
      moved: (owner, position) => {
        this.announced = [owner, position];
        this.wake();
      },
      holds: () => this.holds(),
      locked: () => this.wake(),
      failed: (error) => this.report(error),
    };
    await this.catchUp();
    this.schedulePoll();
    return true;
  }

  commit(prepare: () => Promise<Prepared>): Promise<Revision> {
    return this.turn(async () => {
      if (!this.members) {
        await this.heed();
        const forwarded = await this.forwarder.commit(prepare);
        if (forwarded) return forwarded;
        await this.takeOver();
      }
      const before = this.parts.appender.lastAppended.sequence;
      const revision = await this.local.append(prepare);
      if (revision.sequence > before) this.forwarder.own.add(revision.sequence);
      return revision;
    });
  }

  async catchUp(): Promise<void> {
    if (this.members) return;
    await this.turn(async () => this.members ?? this.forwarder.catchUp());
  }

  async whenStored(): Promise<void> {
    if (this.isRebuilding) await this.catchUp();
  }

  stop(): void {
    this.isStopped = true;
    this.timer?.cancel();
    this.members?.stop();
  }

  close(): Promise<void> {
    return this.follower.close();
  }

  private turn<T>(work: () => Promise<T>): Promise<T> {
    const { engine, queue } = this.parts;
    return queue.takeToHead(() => {
      if (engine.writes.failure) throw engine.writes.failure;
      return work();
    });
  }

  /** Acts on what has been heard since the last turn. */
  private async heed(): Promise<void> {
    const { announced, isPollDue } = this;
    [this.announced, this.isPollDue] = [undefined, false];
    if (announced) await this.forwarder.reach(...announced);
    if (isPollDue) await this.follower.catchUp();
  }

  /** Any number of calls share one waiting turn. */
  private wake(): void {
    if (this.isWaking || this.isStopped || this.members) return;
    this.isWaking = true;
    this.turn(async () => {
      this.isWaking = false;
      if (this.isStopped) return;
      await (this.sharing.link.locked ? this.takeOver() : this.heed());
      if (this.sharing.link.isUp) this.hasFailed = false;
    }).catch((error: unknown) => {
      this.isWaking = false;
      this.report(error);
    });
  }

  private schedulePoll(): void {
    if (this.isStopped || this.members) return;
    const poll = (): void => {
      this.isPollDue = true;
      this.wake();
      this.schedulePoll();
    };
    this.timer = clock.after(POLL_MILLISECONDS, poll, { background: true });
  }

  /** Call it in a turn, with the lock. */
  private async takeOver(): Promise<void> {
    if (this.members) return;
    const { appender, engine } = this.parts;
    const { storage } = this.sharing;
    if (!storage.isOwned) await this.follower.catchUp();
    await storage.takeOver();
    appender.resume(engine.head, await engine.journal.snapshotBefore(engine.head.sequence));
    await this.ownValues();
    this.members = new Members(this.parts);
    this.hasFailed = false;
    if (!this.isStopped) this.onOwner();
  }

  private ownValues(): Promise<void> {
    return (this.loadingValues ??= this.local.meta.load(this.sharing.link.locked!));
  }

  private async listValues(prefix: string): Promise<Map<string, string>> {
    for (let owner; (owner = await this.sharing.link.owner());) {
      const values = await owner.call({ call: 'list', prefix });
      if (values) return new Map(values);
    }
    await this.ownValues();
    return this.local.meta.listValues(prefix);
  }

  private async swapValue(key: string, expected?: string, text?: string): Promise<boolean> {
    this.parts.engine.checkWritable();
    for (let owner; (owner = await this.sharing.link.owner());) {
      const isSwapped = await owner.call({ call: 'swap', key, expected, text });
      if (isSwapped !== undefined) return isSwapped;
      if ((await readValue(this.meta, key)) === text) return true;
    }
    await this.ownValues();
    return this.local.meta.swapValue(key, expected, text);
  }

  /** What the imports under way name. A spill that has begun ends first. */
  private async holds(): Promise<Holds> {
    const { head, records, diagnostics } = this.parts.engine;
    const held = { head: head.sequence, records: [] as string[], binaries: [] as string[] };
    const gather = async (): Promise<void> => {
      for (const workspace of records.barrier.held()) {
        for (const item of diagnostics.attempt('list edits', () => namedByBuilder(workspace)) ??
          []) {
          if (!(item instanceof Ref)) held.binaries.push(item.id);
          else if (item.source === records) held.records.push(toHex(item.key));
        }
      }
      await records.flush();
    };
    await records.barrier.exclusively(gather).catch(diagnostics.ignore('send records'));
    return held;
  }

  /** One warning for each outage. */
  private report(error: unknown): void {
    if (!this.hasFailed && !this.isStopped) {
      const message = `This process cannot keep up with ${this.sharing.dir}. ${messageOf(error)}`;
      this.parts.engine.diagnostics.warn(message, { code: 'REPLICA_BEHIND', error });
    }
    this.hasFailed = true;
  }
}
