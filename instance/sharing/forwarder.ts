/** A member's side of a commit: it sends the entry to the owner, and knows for sure whether it won. */
import { randomUUID } from 'node:crypto';
import { StoreError } from '../../core/base/errors.js';
import { OwnCommits } from '../../core/cluster/own-commits.js';
import type { CommitProposal, Prepared } from '../../core/engine/appender.js';
import type { EngineParts } from '../../core/engine/engine.js';
import type { StorageFollower } from '../../core/follow/storage-follower.js';
import { chainOf } from '../../core/journal/journal-entry.js';
import { revisionId, type Revision } from '../../core/journal/revision.js';
import type { Connection, OwnerLink } from './owner-link.js';
import { hasCommitId, type Position } from './protocol.js';

/** How long a member may keep the turn. It doubles with each loss, so slow hooks get through too. */
const PATIENCE_MILLISECONDS = 5000;

/** An entry whose fate is not known yet. */
interface Offer {
  readonly sequence: number;
  readonly id: string;
  readonly chain: string;
  /** What was published at its place, whoever made it. */
  published?: Revision;
}

/** Its calls must be made in a commit's turn. */
export class Forwarder {
  readonly own = new OwnCommits();
  private offered: Offer | undefined = undefined;
  /** The connection on which this member has the owner's turn. */
  private turn: Connection | undefined = undefined;

  constructor(
    private readonly parts: EngineParts,
    private readonly link: OwnerLink,
    private readonly follower: StorageFollower,
    private readonly sync: boolean,
  ) {
    const { journal, listeners, storage } = parts.engine;
    journal.isExternal = (sequence) => {
      const { offered, own } = this;
      return !(offered?.sequence === sequence ? hasCommitId(storage, offered) : own.has(sequence));
    };
    const committed = (revision: Revision): void => {
      if (revision.sequence === this.offered?.sequence) this.offered.published = revision;
    };
    listeners.add({ committed, closed() {} });
  }

  /** Publishes what the owner has acknowledged, and takes in what it has deleted. */
  async reach(owner: Connection, { head, sweeps }: Position): Promise<void> {
    const hasMissedSweep = (owner.sweeps ?? -1) < sweeps;
    await this.follower.catchUp(hasMissedSweep ? undefined : head);
    if (hasMissedSweep) owner.sweeps = sweeps;
  }

  /**
   * It first assumes that the head is current. If not, it queues for the owner's turn.
   * Undefined, with nothing saved, if this process now has the lock.
   */
  async commit(prepare: () => Promise<Prepared>): Promise<Revision | undefined> {
    try {
      for (let patience = PATIENCE_MILLISECONDS; ; patience *= 2) {
        const owner = await this.link.owner();
        if (!owner) return undefined;
        const revision = await this.attempt(owner, prepare, patience);
        if (revision) return revision;
        if (owner.isLost) patience /= 2;
      }
    } finally {
      this.turn?.pass();
      this.turn = undefined;
    }
  }

  private async attempt(
    owner: Connection,
    prepare: () => Promise<Prepared>,
    patience: number,
  ): Promise<Revision | undefined> {
    const { appender } = this.parts;
    let bytes: Buffer | undefined;
    try {
      const { change, isNothing } = await prepare();
      bytes = isNothing ? undefined : await this.entryOf(change);
    } catch (error) {
      if (await this.wasCurrent(owner, patience)) throw error;
      return undefined;
    }
    if (bytes) return this.offer(owner, bytes, patience);
    return (await this.wasCurrent(owner, patience)) ? appender.lastAppended : undefined;
  }

  /** The owner has all the records that it names, when this resolves. */
  private async entryOf(change: CommitProposal): Promise<Buffer> {
    const { appender, engine } = this.parts;
    const bytes = await appender.entryOf(change);
    await engine.records.flush();
    return bytes;
  }

  /** A refusal, or finding nothing to change, counts only at the head. If not, it takes the turn. */
  private async wasCurrent(owner: Connection, patience: number): Promise<boolean> {
    if (this.turn === owner) return true;
    const now = await owner.call({ call: 'position' });
    if (now?.head === this.parts.engine.head.sequence && now.sweeps === owner.sweeps) return true;
    const granted = await owner.call({ call: 'turn', patience });
    if (granted) await this.enterTurn(owner, granted);
    return false;
  }

  private enterTurn(owner: Connection, position: Position): Promise<void> {
    this.turn = owner;
    return this.reach(owner, position);
  }

  private async offer(
    owner: Connection,
    bytes: Buffer,
    patience: number,
  ): Promise<Revision | undefined> {
    const { engine } = this.parts;
    const { sync } = this;
    const id = randomUUID();
    const offer: Offer = { sequence: engine.head.sequence + 1, id, chain: chainOf(bytes) };
    this.offered = offer;
    this.turn = undefined;
    try {
      const call = { call: 'append', id, sweeps: owner.sweeps, sync, patience } as const;
      const answer = await owner.call(call, bytes);
      if (answer?.isSaved === false) return void (await this.enterTurn(owner, answer));
      if (!(await this.wasSaved(offer, answer && (() => this.reach(owner, answer))))) return;
      this.own.add(offer.sequence);
      return offer.published ?? engine.head;
    } finally {
      this.offered = undefined;
    }
  }

  /** Without an answer it waits for the next owner, since the last may still be writing. */
  private async wasSaved(offer: Offer, reachAnswer?: () => Promise<void>): Promise<boolean> {
    const { storage, head } = this.parts.engine;
    let cause: unknown;
    try {
      if (reachAnswer) return await reachAnswer().then(() => true);
      await this.catchUp();
      if (this.parts.engine.head.sequence === head.sequence) return false;
      if (offer.published && offer.published.chain !== offer.chain) return false;
      const isOurs = hasCommitId(storage, offer);
      if (isOurs !== undefined) return isOurs;
    } catch (error) {
      cause = error;
    }
    throw new StoreError(
      'COMMIT_UNKNOWN',
      `The outcome of a commit that was sent to the owner of ${storage.location} could not be ` +
        'learnt. It is saved whole or not at all. Before repeating it, look for revision ' +
        `${revisionId(offer.sequence, offer.chain)} in the history.`,
      { cause },
    );
  }

  /** Publishes every commit that any process had made, or had sent to an owner, before the call. */
  async catchUp(): Promise<void> {
    for (;;) {
      const owner = await this.link.owner();
      if (!owner || (await owner.call({ call: 'position' }))) return this.follower.catchUp();
    }
  }
}
