/** `writers/` in a folder of binaries: a file for each writer, and an empty one while it is open. */
import { createHash, randomUUID } from 'node:crypto';
import { readdir, readFile, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { StoreError } from '../core/base/errors.js';
import type { RecordedWriter, Writer, WriterRegistry } from '../core/contracts/data-store.js';
import {
  discard,
  ifExists,
  makeDirectory,
  readFailure,
  writeFailure,
} from '../files/durable-files.js';
import { writeFileAtomically } from '../files/whole-files.js';

const FORMAT = 1;

export class FileWriters implements WriterRegistry {
  private readonly folder: string;
  private readonly openMarks: string[] = [];

  constructor(
    private readonly dir: string,
    private readonly checkWritable: () => void,
  ) {
    this.folder = join(dir, 'writers');
  }

  async register({ history, kind, location }: Writer): Promise<void> {
    this.checkWritable();
    try {
      await makeDirectory(this.folder);
      const text = formatWriter({ history, kind, location: await this.portable(location) });
      const key = keyOf(text);
      const file = join(this.folder, `${key}.json`);
      if ((await ifExists(readFile(file, 'utf8'))) !== text) await writeFileAtomically(file, text);
      // A writer is open once at a time, so an earlier mark is that of a process that was killed.
      for (const mark of marksOf(key, await readdir(this.folder))) {
        await discard(join(this.folder, mark));
      }
      const mark = join(this.folder, `${key}.open-${randomUUID()}`);
      await writeFile(mark, '');
      this.openMarks.push(mark);
    } catch (error) {
      throw writeFailure(this.folder, error);
    }
  }

  /** @throws CORRUPT for a damaged record: passing over it would expose that writer's binaries. */
  async list(): Promise<RecordedWriter[]> {
    return (await this.read()).map(({ writer }) => writer);
  }

  async forget({ history, location }: Writer): Promise<void> {
    this.checkWritable();
    for (const { writer, files } of await this.read()) {
      if (writer.history !== history || writer.location !== location) continue;
      for (const file of files) {
        await rm(file, { force: true }).catch((error) => Promise.reject(writeFailure(file, error)));
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.openMarks.splice(0).map(discard));
  }

  private async read(): Promise<{ writer: RecordedWriter; files: string[] }[]> {
    const found = [];
    try {
      const names = (await ifExists(readdir(this.folder))) ?? [];
      for (const name of names.filter((name) => /^[0-9a-f]{32}\.json$/.test(name)).sort()) {
        const file = join(this.folder, name);
        const text = await ifExists(readFile(file, 'utf8'));
        if (text === undefined) continue;
        const stored = parseWriter(file, text);
        const location = resolve(await realpath(this.dir), stored.location);
        const marks = marksOf(name.slice(0, 32), names).map((mark) => join(this.folder, mark));
        const stats = await Promise.all(marks.map((mark) => ifExists(stat(mark))));
        const since = Math.floor(Math.min(...stats.map((each) => each?.mtimeMs ?? Infinity)));
        const writer = { ...stored, location, ...(since < Infinity && { openSince: since }) };
        found.push({ writer, files: [...marks, file] });
      }
    } catch (error) {
      throw readFailure(this.folder, error);
    }
    return found;
  }

  /** Relative for a writer beside this folder, so that the two can be moved or copied together. */
  private async portable(location: string): Promise<string> {
    const dir = await realpath(this.dir);
    const isBeside = (location + sep).startsWith(dirname(dir) + sep);
    return isBeside ? relative(dir, location) : location;
  }
}

function marksOf(key: string, names: readonly string[]): string[] {
  return names.filter((name) => name.startsWith(`${key}.open-`));
}

export function formatWriter({ history, kind, location }: Writer): string {
  return `${JSON.stringify({ format: FORMAT, history, kind, location })}\n`;
}

/** The name is a hash of the text, so any damage shows. */
export function parseWriter(file: string, text: string): Writer {
  if (basename(file, '.json') !== keyOf(text)) {
    throw new StoreError(
      'CORRUPT',
      `${file} is damaged. Delete it, then run a writing command on each instance that uses ` +
        'these binaries before you collect again.',
    );
  }
  const { format, history, kind, location } = JSON.parse(text) as Writer & { format: number };
  if (format === FORMAT) return { history, kind, location };
  const message = `${file} has format ${format}, not ${FORMAT}. Upgrade composite-node-store.`;
  throw new StoreError('UNSUPPORTED_FORMAT', message);
}

export function keyOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}
