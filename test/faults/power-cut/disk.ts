/** What a disk holds after a power cut, if it kept only what was synced. */
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** What an operation that has resolved said would last. */
export type Promised =
  { instance: string; revision: string; checkpoint?: string } | { files: Record<string, string> };

/** A promise, or one fsync: of a file, with `copy`, or of a directory, with `entries`. */
export interface Event {
  readonly promised?: Promised;
  readonly path?: string;
  readonly inode?: string;
  readonly copy?: string;
  readonly entries?: [name: string, inode: string, isDirectory: number][];
}

const here = (name): string => fileURLToPath(new URL(name, import.meta.url));

export class Disk {
  readonly root: string;
  readonly events: Event[];
  private readonly record: string;
  private readonly rootInode: string;

  /** Runs the workload in `dir`, which must be empty. */
  constructor(dir: string) {
    fs.mkdirSync((this.root = join(dir, 'disk')));
    fs.mkdirSync((this.record = join(dir, 'record')));
    this.rootInode = `${fs.statSync(this.root, { bigint: true }).ino}`;
    const library = join(dir, 'record-syncs.so');
    execFileSync('cc', ['-shared', '-fPIC', '-pthread', '-o', library, here('record-syncs.c')]);
    const env = {
      ...process.env,
      LD_PRELOAD: library,
      SYNCED_ROOT: this.root,
      SYNCED_RECORD: this.record,
      // An fsync through io_uring would pass the C library by.
      UV_USE_IO_URING: '0',
    };
    execFileSync(process.execPath, ['--import', 'tsx', here('workload.ts')], { env });
    const lines = fs.readFileSync(join(this.record, 'events'), 'utf8').trim().split('\n');
    this.events = lines.map((line) => JSON.parse(line));
  }

  /** Replaces all in `root` by what `events` made durable. A file that was never synced is empty. */
  restore(events: readonly Event[]): void {
    const synced = new Map(events.map((event) => [event.inode, event]));
    const build = (path: string, inode: string, isDirectory: number): void => {
      const { copy, entries = [] } = synced.get(inode) ?? {};
      if (isDirectory) fs.mkdirSync(path);
      else if (copy) fs.copyFileSync(join(this.record, copy), path);
      else fs.writeFileSync(path, '');
      for (const [name, ...entry] of entries) build(join(path, name), ...entry);
    };
    fs.rmSync(this.root, { recursive: true });
    build(this.root, this.rootInode, 1);
  }
}
