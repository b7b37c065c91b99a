/** Adds commits to the end of the journal, and now and then saves a snapshot of the tree. */
import { settled } from '../base/mutex.js';
import { clock } from '../base/clock.js';
import { StoreError } from '../base/errors.js';
import type { StorageWrite } from '../contracts/storage.js';
import { encode, type Encoder } from '../tree/codec/encoder.js';
import { applyDelta, type Delta } from '../tree/delta.js';
import { EMPTY_NODE, type Node } from '../tree/node.js';
import { CopyIn } from '../journal/copy-in.js';
import { writeDelta } from '../journal/delta-codec.js';
import { REQUIRES_MARK } from '../journal/format-version.js';
import { chainOf, finishEntry, NO_CHAIN, readEntry, startEntry } from '../journal/journal-entry.js';
import type { EntryHeader } from '../journal/journal-entry.js';
import { snapshotOf, type Journal } from '../journal/journal.js';
import { JOURNAL, sequenceKey } from '../journal/keys.js';
import type { Records } from '../journal/records.js';
import { Revision } from '../journal/revision.js';
import { changesSettings, type CommitProposal } from '../journal/proposal.js';
import { writeSettings } from '../journal/settings.js';
import type { WriteQueue } from '../journal/write-queue.js';

export type { CommitProposal };

/** A change with its indexes, and whether appending it would save nothing. */
export interface Prepared {
  readonly change: CommitProposal;
  readonly isNothing: boolean;
}

/** An entry that is ready to follow the last revision. */
type Draft = { readonly header: EntryHeader; readonly bytes: Buffer } & (
  { readonly delta: Delta } | { readonly key: string; readonly height: number }
);

/** A commit with a longer delta is saved as records at once. */
const MAX_DELTA_BYTES = 32 * 1024;
/** A snapshot is due at either figure. At `MAX_TAILS` times that, commits wait for it. */
const TAIL_COMMITS = 1000;
const TAIL_BYTES = 1024 * 1024;
const MAX_TAILS = 2;
/** Saved nodes stay in memory for this many tails, since the next commits need many of them. */
const HELD_TAILS = 8;

/** It only stages writes. Calls to `append` must not overlap. */
export class Appender {
  /** The newest revision, durable or not. */
  lastAppended!: Revision;
  /** What opening would replay. */
  private tailCommits = 0;
  private tailBytes = 0;
  private writingSnapshot: Promise<void> | undefined = undefined;
  /** How much of the last revision is saved and still in memory. */
  private heldTails = 0;
  /** Counts the commits that were saved as records at once. */
  private rootsSaved = 0;
  /** The deltas since the snapshot under way, if the tree is to be built again on its records. */
  private sinceSnapshot: Delta[] | undefined = undefined;

  constructor(
    private readonly journal: Journal,
    private readonly records: Records,
    private readonly writes: WriteQueue,
  ) {}

  resume(lastAppended: Revision, saved: number): void {
    this.lastAppended = lastAppended;
    this.tailCommits = lastAppended.sequence - saved;
    this.tailBytes = this.heldTails = 0;
    this.sinceSnapshot = undefined;
  }

  async whenSnapshotEnds(): Promise<void> {
    if (this.writingSnapshot) await settled(this.writingSnapshot);
  }

  /** Stages a new store's first entry. */
  begin(options: string): void {
    const header = {
      sequence: 0,
      previous: NO_CHAIN,
      date: clock.now(),
      options,
      moves: [],
      mounts: '',
    };
    const key = encode(this.records, (encoder) => encoder.root(EMPTY_NODE));
    this.accept(draftRoot(header, key, 0));
  }

  async append(change: CommitProposal): Promise<Revision> {
    return this.accept(await this.draft(change));
  }

  /** Appends only if `decide` accepts the entry. Whatever can refuse the change comes before it. */
  async appendIf(
    change: CommitProposal,
    decide: (entry: Buffer) => Promise<boolean>,
  ): Promise<Revision | undefined> {
    const draft = await this.draft(change);
    const { lastAppended } = this;
    const root = this.rootOf(draft);
    if (!(await decide(draft.bytes))) return undefined;
    // A snapshot may have given the last revision a tree that takes less memory.
    return this.accept(draft, this.lastAppended === lastAppended ? root : undefined);
  }

  /** The entry for another process to append. Its records are staged. */
  async entryOf(change: CommitProposal): Promise<Buffer> {
    return (await this.draft(change)).bytes;
  }

  /**
   * Appends another member's entry, whose records must be stored or staged.
   * @param beside is written atomically with it.
   */
  async adopt(bytes: Buffer, beside?: StorageWrite): Promise<Revision> {
    if (this.tailIsOver(MAX_TAILS)) await this.writeSnapshot();
    const header = readEntry(bytes)!;
    if (header.previous !== this.lastAppended.chain) {
      const message = `Journal entry ${header.sequence} does not follow the one before. Restore the store from a backup.`;
      throw new StoreError('CORRUPT', message);
    }
    const content = header.root ?? { delta: this.journal.deltaOf(header) };
    const revision = this.accept({ header, bytes, ...content }, undefined, true);
    if (beside) this.writes.stage(beside);
    return revision;
  }

  /** Leaves no tail, if no commit comes meanwhile. */
  async snapshotAll(): Promise<void> {
    while (this.writingSnapshot || this.tailCommits > 0) await this.writeSnapshot();
  }

  private writeSnapshot(): Promise<void> {
    return (this.writingSnapshot ??= this.saveAsRecords().finally(
      () => (this.writingSnapshot = undefined),
    ));
  }

  private async saveAsRecords(): Promise<void> {
    const { lastAppended, tailCommits, tailBytes, records, rootsSaved } = this;
    this.heldTails += Math.max(tailCommits / TAIL_COMMITS, tailBytes / TAIL_BYTES);
    if (this.heldTails >= HELD_TAILS) this.sinceSnapshot = [];
    const key = await records.save(lastAppended.stored);
    this.writes.stage(snapshotOf(lastAppended, key));
    // A later revision that was saved meanwhile has left no tail.
    if (this.rootsSaved === rootsSaved) {
      this.tailCommits -= tailCommits;
      this.tailBytes -= tailBytes;
    }
    if (this.sinceSnapshot !== undefined) {
      // The changed nodes leave memory: the tree is read from its records again.
      const root = this.sinceSnapshot.reduce(
        applyDelta,
        records.root(key, lastAppended.stored.height),
      );
      this.lastAppended = this.lastAppended.withStored(root);
      this.sinceSnapshot = undefined;
      this.heldTails = 0;
    }
    await records.flush();
  }

  private tailIsOver(tails: number): boolean {
    return this.tailCommits >= tails * TAIL_COMMITS || this.tailBytes >= tails * TAIL_BYTES;
  }

  /** Stages the records of the change, and leaves the journal as it is. */
  private async draft(change: CommitProposal): Promise<Draft> {
    const { delta, options, date, moves } = change;
    if (this.tailIsOver(MAX_TAILS)) await this.writeSnapshot();
    const { records } = this;
    const copies = new CopyIn(records).addDelta(delta);
    if (copies.isNeeded) await copies.run();

    const { sequence, chain } = this.lastAppended;
    const mounts = changesSettings(change) ? this.settingsAfter(change) : undefined;
    const header = { sequence: sequence + 1, previous: chain, date, options, moves, mounts };
    const bytes = await records.encode((encoder) => {
      startEntry(encoder, header, false);
      const fits = writeDelta(encoder, delta, encoder.position + MAX_DELTA_BYTES);
      return fits ? finishEntry(encoder) : undefined;
    });
    if (bytes === undefined) {
      const root = applyDelta(this.lastAppended.stored, delta);
      return draftRoot(header, await records.save(root), root.height);
    }
    // Read back, added nodes and binaries belong to this store and take little memory.
    const own = copies.hasObjects ? this.journal.deltaOf(readEntry(bytes)!) : delta;
    return { header, bytes, delta: own };
  }

  private settingsAfter({ mounts, requires }: CommitProposal): string {
    const last = this.lastAppended;
    return writeSettings({ mounts: mounts ?? last.mounts, requires: requires ?? last.requires });
  }

  private rootOf(draft: Draft): Node {
    if ('delta' in draft) return applyDelta(this.lastAppended.stored, draft.delta);
    return this.records.root(draft.key, draft.height);
  }

  private accept(draft: Draft, root = this.rootOf(draft), isExternal = false): Revision {
    const { header, bytes } = draft;
    this.writes.stage({ key: sequenceKey(JOURNAL, header.sequence), value: bytes });
    const settings = header.mounts ?? this.lastAppended.settings;
    this.lastAppended = new Revision(header, chainOf(bytes), root, settings, isExternal);
    if (header.mounts !== undefined && this.lastAppended.requires.length > 0) {
      this.writes.stage(REQUIRES_MARK);
    }
    if ('delta' in draft) {
      this.sinceSnapshot?.push(draft.delta);
      this.tailCommits++;
      this.tailBytes += bytes.length;
      // A failure is the write queue's, and the next commit reports it.
      if (this.tailIsOver(1)) void settled(this.writeSnapshot());
    } else {
      this.writes.stage(snapshotOf(this.lastAppended, draft.key));
      this.sinceSnapshot = undefined;
      this.tailCommits = this.tailBytes = this.heldTails = 0;
      this.rootsSaved++;
    }
    return this.lastAppended;
  }
}

function draftRoot(header: EntryHeader, key: string, height: number): Draft {
  const write = (encoder: Encoder): Buffer => {
    startEntry(encoder, header, true);
    encoder.varint(height);
    encoder.raw(key);
    return finishEntry(encoder);
  };
  return { header, bytes: encode(undefined, write), key, height };
}
