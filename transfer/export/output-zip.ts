/** Streams files into a zip that appears whole or not at all. */
import { Readable, type PassThrough } from 'node:stream';
import { ZipFile } from 'yazl';
import type { OutputFile } from './output-folder.js';
import { withOutputFile } from './output.js';

/** Texts are compressed side by side up to this size, counting each as at least `TEXT_COST`. */
const BATCH_BYTES = 1024 * 1024;
const TEXT_COST = 16 * 1024;

/** What we reach for inside yazl, which would otherwise take quadratic time and keep all data. */
interface Internals {
  entries: { doFileDataPump?: unknown }[];
}

export function writeZip(out: string, files: AsyncIterable<OutputFile>): Promise<void> {
  return withOutputFile(out, async (write) => {
    const zip = new ZipFile();
    const bytes = zip.outputStream as PassThrough;
    const fail = (error: Error): void => void bytes.destroy(error);
    const filling = fill(zip, files, fail).catch(fail);
    zip.on('error', fail);
    try {
      for await (const chunk of bytes) await write(chunk as Buffer);
    } finally {
      await filling;
    }
  });
}

/** Waits at each streamed file until all before it are written, and stops if the output closes. */
async function fill(
  zip: ZipFile,
  files: AsyncIterable<OutputFile>,
  fail: (error: Error) => void,
): Promise<void> {
  const bytes = zip.outputStream as PassThrough;
  // yazl scans this list from its start for every file. Finished entries wait outside it.
  const { entries } = zip as unknown as Internals;
  const finished: Internals['entries'] = [];
  let batched = 0;
  let source: Readable | undefined;
  let proceed = (): void => undefined;
  bytes.once('close', () => {
    source?.destroy();
    proceed();
  });
  for await (const { path, content } of files) {
    if (bytes.destroyed) return;
    const data = typeof content === 'string' ? Buffer.from(content) : content;
    batched += Math.max(data.length, TEXT_COST);
    if (Buffer.isBuffer(data) && batched < BATCH_BYTES) {
      zip.addBuffer(data, path);
      continue;
    }
    batched = 0;
    await new Promise<void>((resolve) => {
      proceed = resolve;
      zip.addReadStreamLazy(path, { size: data.length }, (take) => {
        source = Readable.from(Buffer.isBuffer(data) ? data : data.stream(), { objectMode: false });
        take(null, source.on('error', fail));
        resolve();
      });
    });
    for (const entry of entries.splice(0, entries.length - 1)) {
      entry.doFileDataPump = undefined;
      finished.push(entry);
    }
  }
  Object.assign(zip, { entries: finished.concat(entries) }).end();
}
