/** The sequencer of a read-only engine whose storage another process writes. It orders nothing. */
import { clock, type Timer } from '../base/clock.js';
import { messageOf, StoreError } from '../base/errors.js';
import type { FollowedStorage } from '../contracts/followed-storage.js';
import type { MetaStore } from '../contracts/meta-store.js';
import type { EngineParts } from '../engine/engine.js';
import type { Sequencer } from '../engine/sequencer.js';
import type { Revision } from '../journal/revision.js';
import { StorageFollower } from './storage-follower.js';

/** How often to look for what no notification announced. */
const POLL_MILLISECONDS = 200;

export class FollowingSequencer implements Sequencer {
  readonly location: string;
  readonly supports = { otherWriters: true, replicas: false };
  /** For use in a commit's turn. */
  readonly follower: StorageFollower;
  readonly meta: MetaStore = {
    listValues: async (prefix) => {
      await this.wake();
      return new Map([...this.follower.texts].filter(([key]) => key.startsWith(prefix)));
    },
    swapValue: () => this.refuse(),
    lease: () => this.refuse(),
  };
  /** Whether the last attempt to catch up in the background failed. */
  isBehind = false;
  private waking: Promise<void> | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private isStopped = false;

  /** @param syncs false publishes commits that a power cut could still take back. */
  constructor(
    private readonly parts: EngineParts,
    private readonly storage: FollowedStorage,
    syncs = true,
  ) {
    this.location = storage.location;
    this.follower = new StorageFollower(parts, storage, syncs);
  }

  get rebuilds(): number {
    return this.follower.rebuilds;
  }

  get isRebuilding(): boolean {
    return this.follower.isRebuilding;
  }

  async start(resume: () => Promise<boolean>): Promise<boolean> {
    if (!(await this.follower.start(resume))) return false;
    this.storage.watch?.(() => void this.wake());
    this.schedulePoll();
    return true;
  }

  commit(): Promise<Revision> {
    return this.refuse();
  }

  /** @param acknowledged as for `StorageFollower.catchUp`. */
  catchUp(acknowledged?: number): Promise<void> {
    return this.parts.queue.takeToHead(() => this.follower.catchUp(acknowledged));
  }

  async whenStored(): Promise<void> {
    if (this.isRebuilding) await this.catchUp();
  }

  stop(): void {
    this.isStopped = true;
    this.follower.stop();
    this.timer?.cancel();
  }

  close(): Promise<void> {
    return this.follower.close();
  }

  /** Any number of calls share one waiting turn. Never rejects. */
  private wake(): Promise<void> | undefined {
    if (this.isStopped) return undefined;
    return (this.waking ??= this.parts.queue
      .takeToHead(async () => {
        this.waking = undefined;
        await this.follower.catchUp();
        this.isBehind = false;
      })
      .catch((error: unknown) => {
        this.waking = undefined;
        this.report(error);
      }));
  }

  private schedulePoll(): void {
    if (this.isStopped) return;
    const poll = async (): Promise<void> => {
      await this.wake();
      this.schedulePoll();
    };
    this.timer = clock.after(POLL_MILLISECONDS, () => void poll(), { background: true });
  }

  /** One warning for each outage. */
  private report(error: unknown): void {
    if (!this.isBehind && !this.isStopped) {
      const message = `This process may be reading an old revision. ${messageOf(error)}`;
      this.parts.engine.diagnostics.warn(message, { code: 'REPLICA_BEHIND', error });
    }
    this.isBehind = true;
  }

  private async refuse(): Promise<never> {
    const message = `The store in ${this.location} is open read-only. Open it for writing.`;
    throw new StoreError('READ_ONLY', message);
  }
}
