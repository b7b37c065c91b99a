/** `META/writers/` in a bucket: an object for each writer, and an empty one while it is open. */
import { randomUUID } from 'node:crypto';
import type { RecordedWriter, Writer, WriterRegistry } from '../../core/contracts/data-store.js';
import { formatWriter, keyOf, parseWriter } from '../file-writers.js';
import type { Bucket } from './bucket.js';
import { stamp, timeOf } from './usage.js';

const FOLDER = 'META/writers/';

export class S3Writers implements WriterRegistry {
  private readonly openMarks: string[] = [];

  constructor(private readonly bucket: Bucket) {}

  async register(writer: Writer): Promise<void> {
    const text = formatWriter(writer);
    const base = FOLDER + keyOf(text);
    await this.bucket.put(`${base}.json`, Buffer.from(text));
    // A writer is open once at a time, so an earlier mark is that of a process that was killed.
    for await (const { name } of this.bucket.list(`${base}.open-`)) await this.bucket.delete(name);
    const mark = `${base}.open-${randomUUID()}`;
    await this.bucket.put(mark, undefined, stamp());
    this.openMarks.push(mark);
  }

  async list(): Promise<RecordedWriter[]> {
    return (await this.read()).map(({ writer }) => writer);
  }

  async forget({ history, location }: Writer): Promise<void> {
    this.bucket.checkWritable();
    for (const { writer, objects } of await this.read()) {
      if (writer.history !== history || writer.location !== location) continue;
      for (const name of objects) await this.bucket.delete(name);
    }
  }

  /** A mark that stays only makes collection more careful. */
  async close(): Promise<void> {
    await Promise.allSettled(this.openMarks.splice(0).map((mark) => this.bucket.delete(mark)));
  }

  private async read(): Promise<{ writer: RecordedWriter; objects: string[] }[]> {
    const names: string[] = [];
    for await (const { name } of this.bucket.list(FOLDER)) names.push(name);
    const found = [];
    for (const name of names.filter((each) => /\/[0-9a-f]{32}\.json$/.test(each))) {
      const bytes = await this.bucket.get(name);
      if (!bytes) continue;
      const stored = parseWriter(`${this.bucket.location}: ${name}`, Buffer.from(bytes).toString());
      const marks = names.filter((each) => each.startsWith(name.replace(/json$/, 'open-')));
      const heads = await Promise.all(marks.map((mark) => this.bucket.head(mark)));
      const since = Math.min(...heads.filter(Boolean).map(timeOf));
      const writer = { ...stored, ...(since < Infinity && { openSince: since }) };
      found.push({ writer, objects: [...marks, name] });
    }
    return found;
  }
}
