/** Who decides the order of a store's commits: this process alone, or something that it shares. */
import { settled } from '../base/mutex.js';
import { pacer } from '../base/pacer.js';
import type { MetaStore } from '../contracts/meta-store.js';
import type { Storage } from '../contracts/storage.js';
import type { Revision } from '../journal/revision.js';
import type { WriteQueue } from '../journal/write-queue.js';
import type { Appender, Prepared } from './appender.js';
import type { CommitQueue } from './commit-queue.js';
import { LocalMetaStore } from './local-meta-store.js';

export interface Sequencer {
  /** For messages. */
  readonly location: string;
  readonly supports: {
    /** Other processes commit too, and write checkpoints and cursors. */
    readonly otherWriters: boolean;
    /** Each process has its own mounts and a disposable copy. Only `meta` reaches them all. */
    readonly replicas: boolean;
  };
  readonly meta: MetaStore;
  /** How often the storage's history has been replaced. */
  readonly rebuilds: number;
  /** While true, the head is not a revision of the storage's journal. */
  readonly isRebuilding: boolean;
  /** Whether the last attempt to follow the others failed. */
  readonly isBehind: boolean;

  /** `resume` reads the storage's journal. Both are false if they find no history. */
  start(resume: () => Promise<boolean>): Promise<boolean>;
  /** `prepare` makes the change for the last revision. It is called again if another got ahead. */
  commit(prepare: () => Promise<Prepared>): Promise<Revision>;
  /** Resolves once the head has every commit that was made before the call, by anyone. */
  catchUp(): Promise<void>;
  /** Resolves once the journal can be read up to the head. */
  whenStored(): Promise<void>;
  /** The head no longer follows the others by itself. */
  stop(): void;
  close(): Promise<void>;
}

export interface LocalParts {
  readonly engine: {
    readonly head: Revision;
    readonly storage: Storage;
    readonly writes: WriteQueue;
    checkWritable(): void;
  };
  readonly appender: Appender;
  readonly queue: CommitQueue;
}

/** For a storage with one writer, where the order is that of the commit queue. */
export class LocalSequencer implements Sequencer {
  readonly location: string;
  readonly supports = { otherWriters: false, replicas: false };
  readonly meta: LocalMetaStore;
  readonly rebuilds = 0;
  readonly isRebuilding = false;
  readonly isBehind = false;

  constructor(private readonly parts: LocalParts) {
    const { engine } = parts;
    this.location = engine.storage.location;
    this.meta = new LocalMetaStore(engine.writes, () => engine.checkWritable());
  }

  async start(resume: () => Promise<boolean>): Promise<boolean> {
    if (!(await resume())) return false;
    await this.meta.load(this.parts.engine.storage);
    return true;
  }

  commit(prepare: () => Promise<Prepared>): Promise<Revision> {
    return this.parts.queue.takeToHead(() => this.append(prepare));
  }

  /** A commit's work. Call it in a turn. */
  async append(prepare: () => Promise<Prepared>): Promise<Revision> {
    const { engine, appender, queue } = this.parts;
    if (pacer.isDue()) await pacer.pause();
    if (engine.writes.failure) throw engine.writes.failure;
    const { change, isNothing } = await prepare();
    if (isNothing) return appender.lastAppended;
    const revision = await appender.append(change);
    queue.publish(revision);
    return revision;
  }

  /** A new store's first entry is the head before it is written. A commit reports its failure. */
  async whenStored(): Promise<void> {
    const { head, writes } = this.parts.engine;
    if (head.sequence === 0) await settled(writes.flush());
  }

  async catchUp(): Promise<void> {}
  stop(): void {}
  async close(): Promise<void> {}
}
