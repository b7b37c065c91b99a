/**
 * A LevelDB store as of one moment, read straight from its files. LevelDB itself has no read-only
 * mode: opening locks and rewrites a directory, reads alone can start a compaction, and neither
 * checks a table's checksums.
 */
import { readFailure } from '../../files/durable-files.js';
import { pacer } from '../../core/base/pacer.js';
import type { StorageRange, StorageWrite } from '../../core/contracts/storage.js';
import { closed } from './errors.js';
import type { KeyValue } from './format/block.js';
import { compareKeys } from './format/cursor.js';
import type { Table } from './format/table.js';
import { decodeBatch } from './format/write-batch.js';
import type { LiveFiles } from './live-files.js';
import { mergeRuns, scanRun } from './merged-scan.js';

export class LevelView {
  /** What is in no table, at one byte to a character: a buffer takes far more. Null is deleted. */
  private readonly recent = new Map<string, string | null>();
  private readonly release: () => void;
  /** Newest first. The tables of a run are in key order, and do not overlap. */
  private readonly runs: Table[][] = [];
  private scans = 0;
  private isRetired = false;
  private isClosed = false;

  /** Takes over `files`. */
  constructor(
    readonly location: string,
    files: LiveFiles,
  ) {
    this.release = files.release;
    for (const batch of files.batches) this.show(decodeBatch(batch));
    for (const table of files.tables) {
      const { level } = table.info;
      const run = this.runs.at(-1);
      if (level > 0 && run?.[0].info.level === level) run.push(table);
      else this.runs.push([table]);
    }
  }

  get(key: Buffer): Buffer | undefined {
    if (this.isClosed) throw closed(this.location);
    const text = this.recent.size > 0 ? this.recent.get(key.toString('latin1')) : undefined;
    if (text !== undefined) return bytesOf(text);
    try {
      for (const run of this.runs) {
        const value = tableFor(run, key)?.get(key);
        if (value !== undefined) return value ?? undefined;
      }
      return undefined;
    } catch (error) {
      throw readFailure(this.location, error);
    }
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    if (this.isClosed) throw closed(this.location);
    let left = range.limit ?? Infinity;
    if (left === 0) return;
    this.scans++;
    try {
      const runs = [this.scanRecent(range), ...this.runs.map((run) => scanRun(run, range))];
      for (const entry of mergeRuns(runs, range.reverse ?? false)) {
        yield entry;
        if (--left === 0) return;
        if (pacer.isDue()) await pacer.pause();
        // By now a closed descriptor may be another file's.
        if (this.isClosed) throw closed(this.location);
      }
    } catch (error) {
      throw readFailure(this.location, error);
    } finally {
      if (--this.scans === 0 && this.isRetired) this.close();
    }
  }

  /** Adds writes to what this view shows. It does not store them. */
  show(writes: readonly StorageWrite[]): void {
    for (const { key, value } of writes)
      this.recent.set(key.toString('latin1'), value?.toString('latin1') ?? null);
  }

  /** The last write of each key that is in a log, or was shown. */
  recentWrites(): StorageWrite[] {
    return [...this.recent].map(([name, text]) => ({ key: bytesOf(name)!, value: bytesOf(text) }));
  }

  /** Closes once the scans under way have ended. */
  retire(): void {
    this.isRetired = true;
    if (this.scans === 0) this.close();
  }

  close(): void {
    this.isClosed = true;
    this.recent.clear();
    this.runs.length = 0;
    this.release();
  }

  private scanRecent({ gte, lt, reverse }: StorageRange): Iterator<KeyValue, undefined> {
    const [from, to] = [gte.toString('latin1'), lt.toString('latin1')];
    const names = [...this.recent.keys()].filter((name) => name >= from && name < to).sort();
    return (reverse ? names.reverse() : names)
      .map((name): KeyValue => [bytesOf(name)!, bytesOf(this.recent.get(name)!) ?? null])
      .values();
  }
}

function bytesOf(text: string | null): Buffer | undefined {
  return text === null ? undefined : Buffer.from(text, 'latin1');
}

function tableFor(run: readonly Table[], key: Buffer): Table | undefined {
  let low = 0;
  for (let high = run.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (compareKeys(run[middle].info.lastKey, key) < 0) low = middle + 1;
    else high = middle;
  }
  return low < run.length && compareKeys(run[low].info.firstKey, key) <= 0 ? run[low] : undefined;
}
