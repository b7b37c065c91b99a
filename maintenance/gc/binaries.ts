/** Deletes the binaries of the writable data store that none of its writers names. */
import type { Instance } from '../../instance/instance.js';
import type { Exclusively } from '../../core/gc/collect.js';
import { noteCollected } from '../../core/tree/collected-binaries.js';
import { KeySet } from '../../core/base/key-set.js';
import type { DataRecord, DataStore, Writer } from '../../core/contracts/data-store.js';
import { fromHex } from '../../core/tree/codec/reader.js';
import { isSame, otherWriters, readReferences, type UnreadWriter } from './writers.js';
import { Maintenance } from '../../core/maintenance/maintenance.js';

/** Commits wait while one batch is deleted. */
const BATCH = 16;
/** How long another writer that is open may take from storing a binary to committing it. */
const OPEN_WRITER_GRACE = 24 * 3600e3;

interface SweepOptions {
  readonly started: number;
  readonly grace: number;
  readonly dryRun: boolean;
}

export class BinarySweep {
  readonly counts = { binaries: 0, binaryBytes: 0, temporaryFiles: 0 };
  readonly unread: UnreadWriter[] = [];
  readonly warnings: string[] = [];
  private readonly kept = new KeySet();
  private readonly blobs: DataStore;
  /** Whatever was put or touched from this time on stays. */
  private cutoff: number;

  constructor(
    private readonly instance: Instance,
    private readonly options: SweepOptions,
  ) {
    this.blobs = new Maintenance(instance.store).blobs;
    this.cutoff = options.started - options.grace;
  }

  keep(id: string): void {
    this.kept.add(fromHex(id));
  }

  async run(exclusively: Exclusively, forgotten: readonly Writer[]): Promise<void> {
    const { blobs, counts } = this;
    const { dryRun } = this.options;
    if (!blobs.writers || !blobs.touch) {
      this.warnings.push('No binary was deleted: this data store does not record its writers.');
      return;
    }
    await this.markOtherWriters(forgotten);
    counts.temporaryFiles = (await blobs.removeLeftovers?.(this.cutoff, { dryRun })) ?? 0;
    if (this.unread.length > 0) return;
    const batch: DataRecord[] = [];
    const flush = (): Promise<unknown> =>
      exclusively(() => this.deleteAll(batch.splice(0).filter((each) => this.isGarbage(each))));
    for await (const record of blobs.list()) {
      if (this.isGarbage(record) && batch.push(record) >= BATCH) await flush();
    }
    if (batch.length > 0) await flush();
  }

  private isGarbage({ id, modified }: DataRecord): boolean {
    return modified < this.cutoff && !this.kept.has(fromHex(id));
  }

  /** Settles only once no deletion is under way, since commits go on after it. */
  private async deleteAll(records: readonly DataRecord[]): Promise<void> {
    const results = await Promise.allSettled(records.map((record) => this.delete(record)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  private async delete({ id, length }: DataRecord): Promise<void> {
    if (!this.options.dryRun) noteCollected(this.blobs, id);
    if (!this.options.dryRun && !(await this.blobs.delete(id, this.cutoff))) return;
    this.counts.binaries++;
    this.counts.binaryBytes += length;
  }

  /** What a writer commits after its snapshot, it touches first. So the cutoff covers the rest. */
  private async markOtherWriters(forgotten: readonly Writer[]): Promise<void> {
    const seen = [...forgotten];
    for (;;) {
      const writers = await otherWriters(this.instance);
      const writer = writers.find((each) => !seen.some((other) => isSame(each, other)));
      if (!writer) return;
      seen.push(writer);
      const unread = await readReferences(writer, (id) => this.keep(id));
      if (unread) this.report(unread);
      else if (writer.openSince !== undefined) this.allowFor(writer.location, writer.openSince);
    }
  }

  private allowFor(location: string, openSince: number): void {
    const since = Math.max(openSince, this.options.started - OPEN_WRITER_GRACE);
    if (since >= this.cutoff) return;
    this.cutoff = since;
    this.warnings.push(
      `${location} is open and writes to the same binaries, so those written since ` +
        `${new Date(since).toISOString()} are kept. Close it to collect them sooner.`,
    );
  }

  private report(writer: UnreadWriter): void {
    const { location, gone, reason } = writer;
    this.unread.push(writer);
    this.warnings.push(
      `No binary was deleted: ${location} writes to the same binaries, and ` +
        (gone
          ? `${reason}. If it was moved, run a writing command on it in its new place. ` +
            'Then, or if it is gone for good, pass the old path to "cns gc --forget".'
          : `cannot be read. ${reason}`),
    );
  }
}
