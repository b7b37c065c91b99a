/**
 * Takes hold of one consistent state of a LevelDB directory, which another process may be writing,
 * and changes nothing there. A descriptor keeps a table readable after the writer has deleted it.
 */
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readFailure } from '../../files/durable-files.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { damaged } from './errors.js';
import {
  currentManifest,
  isLog,
  liveLogs,
  parseManifest,
  type Manifest,
} from './format/manifest.js';
import { Table } from './format/table.js';
import { LogTail } from './log-tail.js';

const MAX_ATTEMPTS = 100;
const MAX_PAUSE_MS = 20;

export interface LiveFiles {
  readonly manifest: Manifest & { readonly name: string; readonly bytes: Buffer };
  /** In the manifest's order. Any other table in the directory may still be being written. */
  readonly tables: readonly Table[];
  /** The records of the logs, oldest first. */
  readonly batches: readonly Buffer[];
  /** Those logs, to read on in, if they were asked for. */
  readonly logs: readonly LogTail[];
  /** Closes the tables and the logs. Safe to call twice. */
  release(): void;
}

/** @throws NOT_AN_INSTANCE, CORRUPT (a missing file, or a damaged log or manifest), IO_ERROR */
export async function holdLiveFiles(dir: string, { withLogs = false } = {}): Promise<LiveFiles> {
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const files = new Capture(dir, withLogs).attempt();
    if (files) return files;
    await sleep(Math.random() * Math.min(attempt, MAX_PAUSE_MS));
  }
  throw new StoreError(
    'STORE_LOCKED',
    `The files of the store in ${dir} changed during each of ${MAX_ATTEMPTS} attempts to read ` +
      'them. Try again when its writer is less busy.',
  );
}

class Capture {
  private manifestName = '';
  private manifestBytes?: Buffer;
  private readonly descriptors = new Map<string, number>();

  constructor(
    private readonly dir: string,
    private readonly withLogs: boolean,
  ) {}

  /** Synchronous, to outrun the writer. Undefined if the writer won. */
  attempt(): LiveFiles | undefined {
    let files: LiveFiles | undefined;
    try {
      return (files = this.capture());
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw readFailure(this.dir, error);
      const missing = basename((error as NodeJS.ErrnoException).path ?? '');
      // An obsolete log may go at any time, without a change to the manifest.
      if (isLog(missing) || this.manifestChanged()) return undefined;
      throw damaged(this.dir, `${missing} is missing`, error);
    } finally {
      if (!files) this.release();
    }
  }

  private capture(): LiveFiles | undefined {
    const { dir } = this;
    const name = (this.manifestName = currentManifest(dir));
    const bytes = (this.manifestBytes = fs.readFileSync(join(dir, name)));
    const logs = fs.readdirSync(dir).filter(isLog);
    for (const log of logs) this.hold(log);
    // A log is deleted only after the manifest has grown, so none of this manifest's was missed.
    if (this.manifestChanged()) return undefined;

    const manifest = { ...parseManifest(bytes, join(dir, name)), name, bytes };
    // A live table never changes: it is either still right, or gone.
    const tables = manifest.tables.map(
      (info) => new Table(info, join(dir, info.name), this.hold(info.name)),
    );
    if (currentManifest(dir) !== name) return undefined;
    const live = liveLogs(dir, logs, manifest);
    const tails = live.map((log) => new LogTail(join(dir, log), this.descriptors.get(log)!));
    const batches = tails.flatMap((tail) => tail.read());
    this.release((name) => isLog(name) && !(this.withLogs && live.includes(name)));
    return {
      manifest,
      tables,
      batches,
      logs: this.withLogs ? tails : [],
      release: () => this.release(),
    };
  }

  private manifestChanged(): boolean {
    if (currentManifest(this.dir) !== this.manifestName) return true;
    const stats = fs.statSync(join(this.dir, this.manifestName), { throwIfNoEntry: false });
    return stats?.size !== this.manifestBytes?.length;
  }

  private hold(name: string): number {
    const fd = fs.openSync(join(this.dir, name), 'r');
    this.descriptors.set(name, fd);
    return fd;
  }

  private release(which?: (name: string) => boolean): void {
    for (const [name, fd] of this.descriptors) {
      if (which && !which(name)) continue;
      this.descriptors.delete(name);
      fs.closeSync(fd);
    }
  }
}
