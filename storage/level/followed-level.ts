/**
 * A LevelDB store that another process writes, followed through its files. It reads on in the newest
 * log, and takes hold of the files anew whenever they are others. It locks and writes nothing.
 */
import { readdirSync, statSync, watch, type FSWatcher, type Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import type { Advance, FollowedStorage } from '../../core/contracts/followed-storage.js';
import type { StorageRange } from '../../core/contracts/storage.js';
import { readFailure, syncDirectory } from '../../files/durable-files.js';
import { readOnly } from './errors.js';
import { currentManifest, isLog } from './format/manifest.js';
import { decodeBatch, sequencesOf } from './format/write-batch.js';
import { LevelView } from './level-view.js';
import { holdLiveFiles, type LiveFiles } from './live-files.js';
import { unlessUnsupported } from './log-tail.js';

/** The files in use. */
interface Held extends Pick<LiveFiles, 'tables' | 'logs'> {
  readonly view: LevelView;
  /** As `markOf` gave it just before they were taken. */
  readonly mark: string;
  /** LevelDB's number for the last write that the view shows. */
  sequence: number;
}

export class FollowedLevel implements FollowedStorage {
  readonly readOnly = true;
  /** Read from the log and not shown yet, newest first. */
  private waiting: Buffer[] = [];
  private wake: (() => void) | undefined = undefined;
  private watcher: FSWatcher | undefined = undefined;

  private constructor(
    readonly location: string,
    private held: Held,
  ) {}

  /** @throws NOT_AN_INSTANCE, CORRUPT, IO_ERROR */
  static async open(dir: string): Promise<FollowedLevel> {
    const location = resolve(dir);
    const [held] = await hold(location, markOf(location));
    try {
      await syncAll(location, held);
    } catch (error) {
      held.view.close();
      throw error;
    }
    return new FollowedLevel(location, held);
  }

  get(key: Buffer): Buffer | undefined {
    return this.held.view.get(key);
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    yield* this.held.view.scan(range);
  }

  async write(): Promise<void> {
    throw readOnly(this.location);
  }

  async *advances(): AsyncIterable<Advance> {
    const { location, held } = this;
    // An unreadable log matters only while it is the store's.
    const fault = this.readOn();
    while (this.waiting.length > 0) yield this.nextBatch();
    const mark = markOf(location);
    if (mark === held.mark) {
      if (fault) throw fault;
      return;
    }
    // The writer may have added to this log just before it left it.
    this.readOn();
    while (this.waiting.length > 0) yield this.nextBatch();
    yield* this.nextFiles(mark);
  }

  watch(wake: () => void): void {
    this.wake = wake;
    this.watcher?.close();
    this.watcher = processDiagnostics.attempt(`watch ${this.location}`, () =>
      watch(this.location, { persistent: false }, () => wake()).on(
        'error',
        processDiagnostics.ignore(`watch ${this.location}`),
      ),
    );
  }

  /** Closes once the scans under way have ended. */
  retire(): void {
    this.held.view.retire();
  }

  async close(): Promise<void> {
    this.wake = undefined;
    this.watcher?.close();
    this.held.view.close();
  }

  private readOn(): Error | undefined {
    try {
      const records = this.held.logs.at(-1)?.read() ?? [];
      this.waiting = records.reverse().concat(this.waiting);
      return undefined;
    } catch (error) {
      return readFailure(this.location, error);
    }
  }

  private nextBatch(): Advance {
    const { held, waiting } = this;
    const batch = waiting.at(-1)!;
    const writes = decodeBatch(batch);
    return {
      writes,
      sync: () => held.logs.at(-1)!.sync(),
      show() {
        held.view.show(writes);
        held.sequence = sequencesOf(waiting.pop()!).last;
        return undefined;
      },
    };
  }

  private async *nextFiles(mark: string): AsyncIterable<Advance> {
    const { location, held: old } = this;
    const [next, batches] = await hold(location, mark);
    try {
      for (const table of next.tables) table.learnFrom(old.tables);
      const unseen = batches.filter((batch) => sequencesOf(batch).last > old.sequence);
      const resumesAfter = unseen.length > 0 ? sequencesOf(unseen[0]).first - 1 : next.sequence;
      yield {
        writes: resumesAfter === old.sequence ? unseen.flatMap(decodeBatch) : undefined,
        sync: () => syncAll(location, next),
        show: () => {
          this.held = next;
          // The directory itself may be another by now.
          if (this.wake) this.watch(this.wake);
          return { get: (key) => old.view.get(key), close: async () => old.view.retire() };
        },
      };
    } finally {
      if (this.held !== next) next.view.close();
    }
  }
}

async function hold(dir: string, mark: string): Promise<[Held, batches: readonly Buffer[]]> {
  const files = await holdLiveFiles(dir, { withLogs: true });
  const { tables, logs, batches, manifest } = files;
  const logged = batches.length > 0 ? sequencesOf(batches.at(-1)!).last : 0;
  const sequence = Math.max(manifest.lastSequence, logged);
  return [{ view: new LevelView(dir, files), tables, logs, mark, sequence }, batches];
}

/** The name of a new log may be as far from the disk as its bytes. */
async function syncAll(dir: string, { logs }: Held): Promise<void> {
  try {
    for (const log of logs) await log.sync();
    await syncDirectory(dir).catch(unlessUnsupported);
  } catch (error) {
    throw readFailure(dir, error);
  }
}

/** Stays the same while the store only appends to its newest log. */
function markOf(dir: string): string {
  const statOf = (name: string): Stats | undefined =>
    statSync(join(dir, name), { throwIfNoEntry: false });
  try {
    const name = currentManifest(dir);
    const manifest = statOf(name);
    const logs = readdirSync(dir).filter(isLog);
    const facts = [name, manifest?.ino, manifest?.size, manifest?.ctimeMs];
    return [...facts, ...logs.map((log) => `${log} ${statOf(log)?.ino}`)].join();
  } catch (error) {
    throw readFailure(dir, error);
  }
}
