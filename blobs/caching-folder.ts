/** Disposable copies of binaries, bounded in bytes. The least recently read go first. */
import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, rename, stat, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import type { ByteRange } from '../core/contracts/property-state.js';
import { readRange, verified } from './copying.js';
import { discard, ifExists } from '../files/durable-files.js';
import { isRunning } from '../files/scratch-directory.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

const ID = /^[0-9a-f]{64}$/;
const REMEDY = 'That was the copy in the cache, which is now dropped. Read it again.';
const DRAFT = /^draft-(\d+)-[0-9a-f-]{36}$/;
/** Tells this process's drafts from those of an earlier one with the same process id. */
const drafting = new Set<string>();

/** A copy being written. A failure, or a lack of room, only means that no copy is kept. */
export interface Draft {
  /** Passes the bytes on, copying them. */
  copy(bytes: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array>;
  /** Keeps the copy under `id`, or without one drops it. */
  finish(id?: string): Promise<void>;
}

export class CacheFolder {
  /** Lengths by id, the least recently used first. */
  private readonly lengths = new Map<string, number>();
  private kept = 0;
  private reserved = 0;
  private loading?: Promise<void>;

  constructor(
    private readonly dir: string,
    private readonly size: number,
  ) {}

  /** Absent without a copy. What it gives must be iterated, and outlasts an eviction. */
  async read(id: string, range: ByteRange): Promise<AsyncIterable<Uint8Array> | undefined> {
    await this.load();
    const length = this.lengths.get(id);
    if (length === undefined) return undefined;
    this.note(id, length);
    const handle = await open(join(this.dir, id)).catch(
      processDiagnostics.ignore('open a cached copy'),
    );
    if (
      handle &&
      (await handle.stat().catch(processDiagnostics.ignore('measure a cached copy')))?.size ===
        length
    ) {
      // The order of eviction outlasts a restart.
      await handle
        .utimes(new Date(), new Date())
        .catch(processDiagnostics.ignore('touch a cached copy'));
      const { start = 0, end = length } = range;
      const bytes = readRange(handle, range);
      return start <= 0 && end >= length ? verified(id, bytes, REMEDY) : bytes;
    }
    await handle?.close();
    await this.remove(id);
    return undefined;
  }

  async remove(id: string): Promise<void> {
    await this.load();
    if (this.forget(id)) await discard(join(this.dir, id));
  }

  draft(): Draft {
    const file = join(this.dir, `draft-${process.pid}-${randomUUID()}`);
    let handle: FileHandle | undefined;
    let length = 0;
    let state: 'open' | 'whole' | 'dropped' = 'open';
    const drop = async (): Promise<void> => {
      state = 'dropped';
      await handle?.close().catch(processDiagnostics.ignore('close a draft'));
      await discard(file);
      drafting.delete(file);
      this.reserved -= length;
      length = 0;
    };
    const write = async (chunk: Uint8Array): Promise<void> => {
      if (this.reserved + chunk.length > this.size) return drop();
      this.reserved += chunk.length;
      length += chunk.length;
      await this.load();
      await this.evict();
      if (!handle) {
        drafting.add(file);
        await mkdir(this.dir, { recursive: true });
        handle = await open(file, 'wx');
      }
      await handle.writeFile(chunk);
    };
    const install = async (id: string, handle: FileHandle): Promise<void> => {
      await handle.sync();
      await handle.close();
      await rename(file, join(this.dir, id));
      this.note(id, length);
      this.reserved -= length;
      length = 0;
    };
    return {
      async *copy(bytes) {
        for await (const chunk of bytes) {
          if (state === 'open') await write(chunk).catch(drop);
          yield chunk;
        }
        if (state === 'open') state = 'whole';
      },
      async finish(id) {
        if (id && handle && state === 'whole')
          await install(id, handle).catch(processDiagnostics.ignore('keep a cached copy'));
        await drop();
      },
    };
  }

  private note(id: string, length: number): void {
    this.forget(id);
    this.lengths.set(id, length);
    this.kept += length;
  }

  private forget(id: string): boolean {
    this.kept -= this.lengths.get(id) ?? 0;
    return this.lengths.delete(id);
  }

  private async evict(): Promise<void> {
    for (const id of this.lengths.keys()) {
      if (this.kept + this.reserved <= this.size) return;
      this.forget(id);
      await discard(join(this.dir, id));
    }
  }

  private load(): Promise<void> {
    return (this.loading ??= this.scan().catch(processDiagnostics.ignore('scan the cache')));
  }

  private async scan(): Promise<void> {
    const found = [];
    for (const name of await readdir(this.dir)) {
      const file = join(this.dir, name);
      const owner = Number(DRAFT.exec(name)?.[1]);
      const isLeft = owner === process.pid ? !drafting.has(file) : owner > 0 && !isRunning(owner);
      if (isLeft) await discard(file);
      const stats = ID.test(name) && (await ifExists(stat(file)));
      if (stats) found.push({ name, length: stats.size, used: stats.mtimeMs });
    }
    for (const { name, length } of found.sort((a, b) => a.used - b.used)) this.note(name, length);
    await this.evict();
  }
}
