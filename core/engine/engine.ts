/** The one engine behind every store: it orders commits, and publishes each once it is durable. */
import { randomUUID } from 'node:crypto';
import { clock } from '../base/clock.js';
import { serializeOptions } from '../contracts/commit-info.js';
import { concernsIndexes, withIndexes } from '../indexes/index-update.js';
import { StoreError } from '../base/errors.js';
import { isEmpty, NO_CHANGE } from '../tree/delta.js';
import { Appender, type CommitProposal, type Prepared } from './appender.js';
import { Callbacks } from './callbacks.js';
import { Checkpoints } from './checkpoints.js';
import { Cursors } from './cursors.js';
import type { DataStore } from '../contracts/data-store.js';
import { processDiagnostics, type Diagnostics } from '../contracts/diagnostics.js';
import { FORMAT_MARK, holdsStore } from '../journal/format-version.js';
import { Journal, type Meta } from '../journal/journal.js';
import { META_KEY, writeJson } from '../journal/keys.js';
import { MemoryDataStore } from '../journal/memory-data-store.js';
import { MemoryStorage } from '../journal/memory-storage.js';
import { checkValues } from '../base/options.js';
import { STORE_OPTIONS, type StoreOptions } from '../contracts/node-store.js';
import { pacer } from '../base/pacer.js';
import { Records } from '../journal/records.js';
import { Recovery } from './recovery.js';
import type { Revision } from '../journal/revision.js';
import type { Host } from '../cluster/follower.js';
import { joinCluster } from '../cluster/join.js';
import { Replication, type ReplicationOptions } from '../cluster/replication.js';
import type { SharedStorage } from '../contracts/shared-storage.js';
import type { Storage } from '../contracts/storage.js';
import { CommitQueue } from './commit-queue.js';
import { WriteQueue } from '../journal/write-queue.js';

const DEFAULT_CACHE_BYTES = 256 * 1024 * 1024;

export interface EngineOptions extends StoreOptions, ReplicationOptions {
  readonly storage: Storage;
  /** With it, `storage` is a disposable replica, which is written even with `readOnly`. */
  readonly shared?: SharedStorage;
  readonly blobs: DataStore;
  /** The message that a refused write gets. */
  readonly readOnlyReason?: string;
  readonly diagnostics?: Diagnostics;
}

type Propose = (lastAppended: Revision) => CommitProposal | Promise<CommitProposal>;

/** Neither method may throw. */
export interface EngineListener {
  committed(revision: Revision): void;
  closed(): void;
}

export class Engine {
  /** The newest durable revision. */
  head!: Revision;
  readonly readOnly: boolean;
  readonly blobs: DataStore;
  readonly diagnostics: Diagnostics;
  readonly records: Records;
  readonly journal: Journal;
  readonly checkpoints: Checkpoints;
  readonly cursors: Cursors;
  readonly listeners = new Set<EngineListener>();
  readonly callbacks = new Callbacks();
  readonly writes: WriteQueue;
  /** Both are set in a member of a cluster. */
  readonly shared: SharedStorage | undefined;
  readonly replication: Replication | undefined;
  private readonly appender: Appender;
  private readonly queue: CommitQueue;
  private readonly recovery: Recovery;
  private closing: Promise<void> | undefined = undefined;
  private refusesWrites = false;
  private isClosed = false;

  private constructor(private readonly options: EngineOptions) {
    const { storage, blobs, durability = 'disk', cacheBytes = DEFAULT_CACHE_BYTES } = options;
    this.readOnly = Boolean(options.readOnly) || storage.readOnly;
    this.blobs = blobs;
    this.diagnostics = options.diagnostics ?? processDiagnostics;
    this.writes = new WriteQueue(storage, durability === 'disk' && !options.shared);
    this.records = new Records(storage, this.writes, blobs, cacheBytes);
    this.journal = new Journal(storage, this.records);
    this.appender = new Appender(this.journal, this.records, this.writes);
    this.queue = new CommitQueue(this.callbacks, this.records, (revision) => {
      this.head = revision;
      for (const listener of this.listeners) listener.committed(revision);
    });
    this.recovery = new Recovery(this.asHost());
    this.shared = options.shared;
    this.replication = this.shared && new Replication(this.asHost(), this.shared, options);
    this.checkpoints = new Checkpoints(this.writes);
    this.cursors = new Cursors(this.writes, () => this.checkWritable());
  }

  /** Takes over the storage and the data store, and closes them on failure too. */
  static async open(options: EngineOptions): Promise<Engine> {
    const { storage, blobs } = options;
    try {
      checkValues(options, STORE_OPTIONS);
      const { shared } = options;
      const engine = await (shared
        ? Engine.openMember(options, shared)
        : Engine.openAlone(options));
      engine.recovery.start();
      return engine;
    } catch (error) {
      await Promise.allSettled([storage.close(), blobs.close(), options.shared?.close()]);
      throw error;
    }
  }

  /** Starts a history in an empty storage, without waiting for the write. */
  static create(options: EngineOptions): Engine {
    checkValues(options, STORE_OPTIONS);
    const engine = new Engine(options);
    const history = randomUUID();
    engine.writes.stage(FORMAT_MARK);
    engine.setMeta({ history, first: 0, floor: 0 });
    engine.journal.lastExternal = -1;
    engine.appender.begin(serializeOptions({ message: 'Create the store', info: { history } }));
    engine.head = engine.appender.lastAppended;
    void engine.records.flush();
    return engine;
  }

  /**
   * Calls `propose` in its turn with the newest revision, and appends its change to that one.
   * Whatever the outcome, it settles only once the head has caught up with what `propose` saw.
   */
  async commit(propose: Propose): Promise<Revision> {
    if (this.recovery.isDue) await this.recovery.attemptSoon();
    this.checkWritable();
    if (this.replication) return await this.replication.commit(() => this.prepare(propose));
    return await this.queue.takeToHead(async () => {
      if (pacer.isDue()) await pacer.pause();
      if (this.writes.failure) throw this.writes.failure;
      const { change, isNothing } = await this.prepare(propose);
      if (isNothing) return this.appender.lastAppended;
      const revision = await this.appender.append(change);
      this.queue.publish(revision);
      return revision;
    });
  }

  async revision(id: string): Promise<Revision> {
    this.checkOpen();
    const { head } = this;
    if (id === head.id) return head;
    await this.whenStored();
    return this.journal.revisionAt(this.journal.locate(id, head));
  }

  /** Resolves once the head has every commit that any member had made before the call. */
  async catchUp(): Promise<void> {
    if (this.replication === undefined) return;
    if (this.refusesWrites) throw this.closedError();
    await this.replication.catchUp();
  }

  /** Runs `work` in a turn of its own, with the head at the last revision and no builder being spilled. */
  async betweenCommits<T>(work: () => Promise<T>): Promise<T> {
    this.checkWritable();
    return this.queue.take(async () => {
      await this.queue.published;
      return this.records.barrier.exclusively(work);
    });
  }

  /** Gives the last revision a snapshot. Call it between commits. */
  snapshotAll(): Promise<void> {
    return this.appender.snapshotAll();
  }

  /** Readers obey it at once. Resolves once it would survive a power cut. */
  saveMeta(meta: Meta): Promise<void> {
    this.checkWritable();
    this.journal.meta = meta;
    this.writes.stageSynced(writeJson(META_KEY, meta));
    return this.writes.flush();
  }

  /** Resolves once the journal can be read up to the head. */
  async whenStored(): Promise<void> {
    if (this.replication) await this.replication.whenWhole();
    else if (this.head.sequence === 0) await this.writes.flush().catch(() => undefined);
  }

  /** Makes a copy of a store a history of its own, which starts at the head. */
  async fork(origin?: string): Promise<void> {
    await this.checkpoints.release();
    await this.cursors.remove();
    await this.commit(async (lastAppended) => {
      await this.appender.snapshotAll();
      const history = randomUUID();
      this.setMeta({ history, first: lastAppended.sequence + 1, floor: lastAppended.sequence });
      const options = serializeOptions({
        message: `Fork from ${origin ?? lastAppended.id}`,
        info: { history },
      });
      return {
        delta: NO_CHANGE,
        options,
        date: clock.now(),
        moves: [],
        mounts: lastAppended.mounts,
      };
    });
  }

  /** For reading only: writes go through the engine. */
  get storage(): Storage {
    return this.options.storage;
  }

  checkOpen(): void {
    if (this.isClosed) throw this.closedError();
  }

  /** For work that a close under way would not wait for. */
  checkNotClosing(): void {
    if (this.closing) throw this.closedError();
  }

  checkWritable(): void {
    if (this.refusesWrites) throw this.closedError();
    if (this.writes.failure) throw this.writes.failure;
    if (!this.readOnly) return;
    const { readOnlyReason, storage, shared = storage } = this.options;
    const reason = `The store in ${shared.location} is open read-only. Open it for writing.`;
    throw new StoreError('READ_ONLY', readOnlyReason ?? reason);
  }

  /** Why a store that should take commits, or follow its cluster, cannot do so at present. */
  get outage(): 'storage' | 'cluster' | undefined {
    if (this.writes.failure) return 'storage';
    return this.replication?.failure === undefined || this.readOnly ? undefined : 'cluster';
  }

  /** `error` is what a root that is still held throws when it next needs the storage. */
  close(error = (): StoreError => this.closedError()): Promise<void> {
    return (this.closing ??= this.shutDown(error));
  }

  private static async openAlone(options: EngineOptions): Promise<Engine> {
    const { storage } = options;
    const found = new Engine(options);
    if (await found.resume()) {
      await found.checkpoints.load(storage);
      await found.cursors.load(storage);
      return found;
    }
    if (storage.readOnly) {
      await storage.close();
      return Engine.create({ ...options, storage: new MemoryStorage(), readOnly: true });
    }
    const engine = Engine.create(options);
    await engine.writes.flush();
    return engine;
  }

  private static async openMember(options: EngineOptions, shared: SharedStorage): Promise<Engine> {
    const { storage, blobs, cacheBytes } = options;
    const member = new Engine(options);
    const seed = (): Engine =>
      Engine.create({ storage: new MemoryStorage(), blobs: new MemoryDataStore() });
    if (await joinCluster(member.asHost(), () => member.resume(), seed)) return member;
    await Promise.all([storage.close(), shared.close()]);
    return Engine.create({ storage: new MemoryStorage(), blobs, cacheBytes, readOnly: true });
  }

  /** Goes on from the end of the stored journal. False if the storage holds no store. */
  private async resume(): Promise<boolean> {
    if (!(await holdsStore(this.storage))) return false;
    const { head, saved } = await this.journal.recover();
    this.appender.resume((this.head = head), saved);
    return true;
  }

  /** The change for the last revision, with its indexes. Call it in a turn. */
  private async prepare(propose: Propose): Promise<Prepared> {
    let change = await propose(this.appender.lastAppended);
    const { lastAppended } = this.appender;
    if (concernsIndexes(lastAppended, change))
      change = await withIndexes(lastAppended, change, this.records);
    return { change, isNothing: isEmpty(change.delta) && change.mounts === undefined };
  }

  private asHost(): Host {
    return { engine: this, appender: this.appender, queue: this.queue };
  }

  private setMeta(meta: Meta): void {
    this.journal.meta = meta;
    this.writes.stage(writeJson(META_KEY, meta));
  }

  private async shutDown(error: () => StoreError): Promise<void> {
    // A subscription's handler may still commit. With none running, writes are refused at once.
    const stopping = this.cursors.stopHolders();
    if (stopping) await stopping;
    this.refusesWrites = true;
    this.recovery.stop();
    this.replication?.stop();
    await this.queue.ended;
    // Every acknowledged commit is in the journal, so a failure here loses nothing.
    if ((!this.readOnly || this.shared) && !this.writes.failure)
      await this.appender.snapshotAll().catch(() => undefined);
    await Promise.allSettled([this.records.flush(), this.queue.published]);
    for (const listener of this.listeners) listener.closed();
    this.listeners.clear();
    this.isClosed = true;
    this.records.close(error);
    await this.options.storage
      .close()
      .finally(() => this.shared?.close())
      .finally(() => this.blobs.close());
  }

  private closedError(): StoreError {
    const message = `The store in ${this.options.storage.location} is closed. Open it again.`;
    return new StoreError('STORE_CLOSED', message);
  }
}
