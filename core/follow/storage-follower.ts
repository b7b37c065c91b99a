/** Keeps an engine's head, horizon, checkpoints and cursors up with a storage that another writes. */
import { serializeOptions } from '../contracts/commit-info.js';
import { paced } from '../base/steps.js';
import type { Advance, EarlierState, FollowedStorage } from '../contracts/followed-storage.js';
import type { StorageWrite } from '../contracts/storage.js';
import type { EngineParts } from '../engine/engine.js';
import { fromWrite, storedValues } from '../engine/local-meta-store.js';
import { holdsStore } from '../journal/format-version.js';
import { CHECKPOINT, corrupt, CURSOR, JOURNAL, META_KEY, readJson } from '../journal/keys.js';
import { FORMAT_KEY, RECORD, sequenceKey, sequenceOf, SNAPSHOT } from '../journal/keys.js';
import { Revision } from '../journal/revision.js';
import { Ref } from '../tree/ref.js';
import { evictReplaced } from './replaced-records.js';

/** Changed nodes stay in memory for as long as a writer's do. Then the tree is read from records. */
const HELD_COMMITS = 8000;
const HELD_BYTES = 8 * 1024 * 1024;

const [FORMAT, META] = [FORMAT_KEY.toString(), META_KEY.toString()];

/** It writes nothing. Its calls must be made in a commit's turn. */
export class StorageFollower {
  /** The checkpoints and cursors, as a `MetaStore` lists them. */
  readonly texts = new Map<string, string>();
  rebuilds = 0;
  /** While true, the head is not a revision of the storage's journal. */
  isRebuilding = false;
  /** The snapshot that the head is built on, and the bytes of the entries since. */
  private base = 0;
  private heldBytes = 0;
  /** Set until all that a move may have changed has been looked at. A failure leaves it so. */
  private isUnsure = false;
  private earlier: EarlierState | undefined = undefined;
  private isStopped = false;

  /** @param syncs false publishes commits that a power cut could still take back. */
  constructor(
    private readonly parts: EngineParts,
    private readonly storage: FollowedStorage,
    private readonly syncs = true,
  ) {}

  /** As `Sequencer.start`. Every revision then counts as external. */
  async start(resume: () => Promise<boolean>): Promise<boolean> {
    if (!(await resume())) return false;
    const { journal, head } = this.parts.engine;
    journal.lastExternal = Infinity;
    this.base = await journal.snapshotBefore(head.sequence);
    await this.loadValues();
    return true;
  }

  /**
   * Publishes every commit that was written before the call.
   * @param acknowledged a sequence that the writer says is durable. It then stops there, and needs
   * no sync of its own, so it usually costs one read of the log.
   */
  async catchUp(acknowledged?: number): Promise<void> {
    const { engine } = this.parts;
    const isDone = (): boolean =>
      this.isStopped || engine.head.sequence >= (acknowledged ?? Infinity);
    if (isDone()) return;
    for await (const advance of this.storage.advances()) {
      if (this.syncs && needsSync(advance, acknowledged)) await advance.sync();
      // A store that is half restored makes sense again after a later move.
      await this.take(advance).catch(engine.diagnostics.ignore('follow the store'));
      if (isDone()) return;
    }
    if (this.isUnsure) await this.reconcile();
  }

  /** Ends a catching up that is under way, early. */
  stop(): void {
    this.isStopped = true;
  }

  async close(): Promise<void> {
    const { earlier } = this;
    this.earlier = this.parts.engine.records.earlier = undefined;
    await earlier?.close();
  }

  private async take(advance: Advance): Promise<void> {
    const { records, journal } = this.parts.engine;
    const { writes } = advance;
    const earlier = advance.show();
    const isPlain = !this.isUnsure && !earlier && writes && !writes.some(concernsHistory);
    records.earlier = this.earlier ??= earlier;
    this.isUnsure = true;
    for (const { key, value } of writes ?? []) {
      if (value || kindOf(key) !== RECORD) continue;
      records.barrier.isRaised = true;
      records.barrier.noteDeleted(key.toString('latin1', 1));
    }
    if (isPlain) return this.publishBatch(writes);
    const needless = earlier === this.earlier ? undefined : earlier;
    const reconciled = this.reconcile();
    if (!writes && journal.meta.kept) records.barrier.noteUnknownDeletions();
    await reconciled.finally(() => needless?.close());
  }

  /** The usual case: commits, records and values, of which nothing is taken back. */
  private async publishBatch(writes: readonly StorageWrite[]): Promise<void> {
    const { appender, queue } = this.parts;
    let snapshot = -1;
    for (const { key, value } of writes) {
      const kind = kindOf(key);
      if (kind === SNAPSHOT && value) snapshot = Math.max(snapshot, sequenceOf(key));
      if (kind !== JOURNAL || sequenceOf(key) <= appender.lastAppended.sequence) continue;
      this.publishNext(value!);
    }
    await queue.published;
    for (const write of writes) {
      const kind = kindOf(write.key);
      if (kind === CHECKPOINT || kind === CURSOR) this.showValue(...fromWrite(this.storage, write));
    }
    if (this.holdsMuch && snapshot > this.base) await this.buildOn(snapshot);
    this.isUnsure = false;
  }

  /** Assumes nothing of how the storage came to be as it is. It sets the horizon at once. */
  private async reconcile(): Promise<void> {
    const { storage } = this;
    const { journal } = this.parts.engine;
    const before = journal.meta;
    journal.meta = readJson(storage, 'the history record', META_KEY, storage.get(META_KEY));
    if (!this.isRebuilding && (journal.meta.history !== before.history || !this.leadsOn())) {
      this.isRebuilding = true;
      this.rebuilds++;
    }
    if (!(await holdsStore(storage))) throw corrupt(storage, 'it is empty');
    if (this.isRebuilding) await this.rebuild();
    else await this.publishStored();
    await this.loadValues();
    this.isUnsure = false;
    await this.close();
  }

  /** Whether every commit after the head is still there. */
  private leadsOn(): boolean {
    const { journal, head } = this.parts.engine;
    const next = head.sequence + 1;
    if (next < journal.meta.first) return false;
    if (!this.has(JOURNAL, next)) return journal.holds(head.id);
    return journal.entryAt(next).previous === head.chain;
  }

  private async publishStored(): Promise<void> {
    const { engine, queue } = this.parts;
    const { journal } = engine;
    const buildOnNewest = async (): Promise<void> =>
      this.buildOn(await journal.snapshotBefore(engine.head.sequence));
    // A tree that is built on an expired snapshot may need records that are about to go.
    const isOnExpired = (): boolean =>
      this.base < journal.meta.first || !this.has(SNAPSHOT, this.base);
    if (isOnExpired() && engine.head.sequence >= journal.meta.first) await buildOnNewest();
    for (let next = engine.head.sequence + 1; this.has(JOURNAL, next); next++) {
      if (this.isStopped) return;
      const hasSnapshot = this.has(SNAPSHOT, next);
      if (hasSnapshot && isOnExpired()) {
        this.publish(journal.snapshotAt(next));
        [this.base, this.heldBytes] = [next, 0];
      } else this.publishNext(this.storage.get(sequenceKey(JOURNAL, next))!);
      await queue.published;
      if (hasSnapshot && this.holdsMuch) await this.buildOn(next);
    }
    if (this.holdsMuch) await buildOnNewest();
  }

  /** Observers of roots get one change, which is no single commit's. */
  private async rebuild(): Promise<void> {
    const { appender, engine, queue } = this.parts;
    const { journal, records, diagnostics } = engine;
    const { lastExternal } = journal;
    const { head, saved } = await journal.recover();
    journal.lastExternal = lastExternal;
    records.barrier.noteUnknownDeletions();
    diagnostics.warn(
      `The store in ${this.storage.location} no longer leads on from ${engine.head.id}: it was ` +
        `collected or restored, or undid a commit. This process goes on from ${head.id}.`,
      { code: 'REVISION_EXPIRED' },
    );
    const options = serializeOptions({ message: 'Catch up with the store' });
    const header = { ...journal.entryAt(head.sequence), options, moves: [] };
    queue.publish(new Revision(header, head.chain, head.stored, head.settings, true));
    appender.resume(head, head.sequence);
    [this.base, this.heldBytes] = [saved, 0];
    await queue.published;
    this.isRebuilding = false;
  }

  private get holdsMuch(): boolean {
    const { head } = this.parts.engine;
    return head.sequence - this.base >= HELD_COMMITS || this.heldBytes >= HELD_BYTES;
  }

  private publishNext(entry: Buffer): void {
    const { appender, engine } = this.parts;
    this.heldBytes += entry.length;
    this.publish(engine.journal.after(appender.lastAppended));
  }

  private publish(revision: Revision): void {
    // The tail is the writer's to save.
    this.parts.appender.resume(revision, revision.sequence);
    this.parts.queue.publish(revision);
  }

  /** The changed nodes leave memory: the head is read from a snapshot's records again. */
  private async buildOn(snapshot: number): Promise<void> {
    if (snapshot === this.base) return;
    const { appender, engine } = this.parts;
    const { stored } = await paced(engine.journal.replay(snapshot, engine.head.sequence));
    const head = engine.head.withStored(stored);
    appender.resume(head, head.sequence);
    engine.restate(head);
    const left = this.base;
    [this.base, this.heldBytes] = [snapshot, 0];
    await this.evict(left, snapshot).catch(engine.diagnostics.ignore('evict replaced records'));
  }

  private async evict(left: number, snapshot: number): Promise<void> {
    const { journal, records } = this.parts.engine;
    const rootAt = (sequence: number): Ref =>
      new Ref(journal.rootKeyAt(sequence), records, journal.readSnapshot(sequence).height);
    await paced(evictReplaced(records, rootAt(left), rootAt(snapshot)));
  }

  private async loadValues(): Promise<void> {
    const stored = await storedValues(this.storage);
    for (const name of new Set([...this.texts.keys(), ...stored.keys()])) {
      this.showValue(name, stored.get(name));
    }
  }

  private showValue(name: string, text: string | undefined): void {
    if (text === undefined) this.texts.delete(name);
    else this.texts.set(name, text);
    this.parts.engine.values.note([name, text]);
  }

  private has(kind: string, sequence: number): boolean {
    return this.storage.get(sequenceKey(kind, sequence)) !== undefined;
  }
}

function kindOf(key: Buffer): string {
  return String.fromCharCode(key[0]);
}

/** What a collection or a recovery writes. */
function concernsHistory({ key, value }: StorageWrite): boolean {
  const kind = kindOf(key);
  return kind === META || kind === FORMAT || (kind === JOURNAL && !value);
}

/** Records alone are named by nothing yet, and the loss of a cursor only repeats a delivery. */
function needsSync({ writes }: Advance, acknowledged = -1): boolean {
  return (
    writes?.some(({ key }) =>
      kindOf(key) === JOURNAL ? sequenceOf(key) > acknowledged : kindOf(key) === CHECKPOINT,
    ) ?? true
  );
}
