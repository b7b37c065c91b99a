/** Brings a replica up to the shared head, and rebuilds it if its history does not lead there. */
import { serializeOptions } from '../contracts/commit-info.js';
import { hasCode, StoreError } from '../base/errors.js';
import { toHex } from '../tree/codec/reader.js';
import type { EngineParts } from '../engine/engine.js';
import { readEntry } from '../journal/journal-entry.js';
import { corrupt } from '../journal/keys.js';
import { pacer } from '../base/pacer.js';
import { Revision } from '../journal/revision.js';
import { installBase, rootsOf } from './base.js';
import { namedByEntry } from './named-records.js';
import { OwnCommits } from './own-commits.js';
import { RecordExchange } from './record-exchange.js';
import type { SharedEntry, SharedState, SharedStorage } from '../contracts/shared-storage.js';

const BATCH_ENTRIES = 256;
/** A record may be missing because collection came by. It is damage only if it stays so. */
const MAX_TRIES = 3;

/** Its calls must be made in a commit's turn. */
export class Follower {
  /** As last seen. Undefined until the replica is known to be of the shared history. */
  epoch: number | undefined = undefined;
  rebuilds = 0;
  /** While true, the head is not a revision of the replica's journal. */
  isRebuilding = false;
  readonly own = new OwnCommits();
  readonly exchange: RecordExchange;

  constructor(
    private readonly parts: EngineParts,
    private readonly shared: SharedStorage,
  ) {
    this.exchange = new RecordExchange(shared, parts.engine.records);
  }

  /** Reaches at least the head of the moment of the call. */
  async catchUp(): Promise<void> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.follow();
      } catch (error) {
        if (tries === MAX_TRIES || !hasCode(error, 'CORRUPT')) throw error;
      }
    }
  }

  private async follow(): Promise<void> {
    const { parts, shared } = this;
    const { appender } = parts;
    let goal: number | undefined;
    let isFresh = false;
    for (;;) {
      const found = await shared.read((appender.lastAppended?.sequence ?? -1) + 1, BATCH_ENTRIES);
      if (found === undefined) throw this.emptied();
      const { state, entries } = found;
      if (!this.leadsTo(state, entries, isFresh)) {
        await this.rebuild();
        goal = undefined;
        isFresh = true;
        continue;
      }
      goal = Math.min(goal ?? state.head, state.head);
      await this.adopt(entries);
      if (appender.lastAppended.sequence >= goal) {
        if (this.isRebuilding) await this.endRebuild();
        this.epoch = state.epoch;
        return;
      }
      await parts.queue.published;
    }
  }

  private leadsTo(state: SharedState, [next]: readonly SharedEntry[], isFresh: boolean): boolean {
    const { appender, engine } = this.parts;
    const { lastAppended } = appender;
    if (lastAppended === undefined || engine.journal.meta.history !== state.history) return false;
    if (state.head <= lastAppended.sequence) {
      return state.head === lastAppended.sequence && state.chain === toHex(lastAppended.chain);
    }
    if (lastAppended.sequence + 1 < state.first) return false;
    const entry = next?.sequence === lastAppended.sequence + 1 ? readEntry(next.bytes) : undefined;
    if (entry === undefined) throw this.unreadable(lastAppended.sequence + 1);
    // Rebuilding again would only end here again.
    if (entry.previous !== lastAppended.chain && isFresh) {
      throw this.unreadable(entry.sequence);
    }
    return entry.previous === lastAppended.chain;
  }

  private async adopt(entries: readonly SharedEntry[]): Promise<void> {
    const { parts } = this;
    const { appender, engine } = parts;
    const named = entries.flatMap(({ sequence, bytes }) => {
      if (readEntry(bytes)?.sequence !== sequence) throw this.unreadable(sequence);
      return namedByEntry(engine.records, bytes);
    });
    await this.exchange.download(named);
    for (const { bytes } of entries) {
      if (pacer.isDue()) await pacer.pause();
      const revision = await appender.adopt(bytes);
      if (!this.isRebuilding) parts.queue.publish(revision);
    }
    if (this.isRebuilding) await engine.records.flush();
  }

  /** Readers keep the old head meanwhile. */
  private async rebuild(): Promise<void> {
    const { appender, engine } = this.parts;
    this.epoch = undefined;
    const found = await this.shared.readBase();
    await this.exchange.download(rootsOf(found.base));
    await this.parts.queue.published;
    // No snapshot of the old history may be saved later.
    await appender.snapshotAll();
    this.isRebuilding = true;
    this.rebuilds++;
    this.own.clear();
    await installBase(engine, found);
    appender.resume(engine.journal.snapshotAt(found.base.first), found.base.first);
  }

  /** Observers get one change, which is no single commit's. */
  private async endRebuild(): Promise<void> {
    const { parts } = this;
    const { lastAppended } = parts.appender;
    if (parts.engine.head === undefined) parts.queue.publish(lastAppended);
    else {
      const options = serializeOptions({ message: 'Rebuild the replica' });
      const header = { ...parts.engine.journal.entryAt(lastAppended.sequence), options, moves: [] };
      parts.queue.publish(
        new Revision(header, lastAppended.chain, lastAppended.stored, lastAppended.settings, true),
      );
    }
    await parts.queue.published;
    this.isRebuilding = false;
  }

  private unreadable(sequence: number): StoreError {
    return corrupt(this.shared, `journal entry ${sequence} is missing or unreadable`);
  }

  private emptied(): StoreError {
    return new StoreError(
      'STORE_UNAVAILABLE',
      `${this.shared.location} no longer holds a store. Nothing was saved. ` +
        'Restore it, or open the instance again to start an empty one.',
    );
  }
}
