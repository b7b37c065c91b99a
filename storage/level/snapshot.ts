/**
 * Copies a store without opening LevelDB on either side. Only live tables are shared. Any other may
 * still be being written, and the copy would reuse its number and truncate the source's file.
 */
import { fstatSync, linkSync, read, rmSync, statSync } from 'node:fs';
import { mkdir, open, readdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { discard, syncDirectory, syncFile, writeFailure } from '../../files/durable-files.js';
import type { Storage } from '../../core/contracts/storage.js';
import { logOf } from './format/log.js';
import { fileName } from './format/manifest.js';
import type { Table } from './format/table.js';
import { encodeBatch } from './format/write-batch.js';
import { LevelView } from './level-view.js';
import { holdLiveFiles, type LiveFiles } from './live-files.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

/**
 * Makes `target`, which must not exist, a durable and writable copy of the store in `source`,
 * even a sealed one or one being written. Tables are hard links where the file system allows.
 * A failure leaves nothing.
 * @param edit changes the copy, which has the source's identity until `Engine.fork`. What it writes
 * is held in memory until it resolves.
 */
export async function cloneStore<T>(
  source: string,
  target: string,
  edit: (storage: Storage) => Promise<T>,
): Promise<T> {
  await mkdir(target).catch((error) => Promise.reject(writeFailure(target, error)));
  let files: LiveFiles | undefined;
  try {
    const { manifest, tables } = (files = await holdLiveFiles(resolve(source)));
    // All links first, before a writer's compaction deletes the names.
    const unlinked = tables.filter((table) => !link(table, join(target, table.info.name)));
    for (const { fd, info } of unlinked) await copy(fd, join(target, info.name));

    const view = new LevelView(resolve(source), files);
    const result = await edit({
      location: view.location,
      readOnly: false,
      get: (key) => view.get(key),
      scan: (range) => view.scan(range),
      write: async (writes) => view.show(writes),
      close: async () => undefined,
    });

    const log = logOf(encodeBatch(view.recentWrites(), manifest.lastSequence + 1));
    await writeFile(join(target, fileName(Math.max(manifest.logNumber, 1), 'log')), log);
    await writeFile(join(target, manifest.name), manifest.bytes);
    await writeFile(join(target, 'CURRENT'), `${manifest.name}\n`);
    for (const name of await readdir(target)) await syncFile(join(target, name));
    await syncDirectory(target);
    return result;
  } catch (error) {
    await discard(target);
    throw writeFailure(target, error);
  } finally {
    files?.release();
  }
}

/** False on another file system, for another user's file, or if the name is no longer the table's. */
function link({ file, fd }: Table, to: string): boolean {
  try {
    linkSync(file, to);
  } catch (error) {
    processDiagnostics.ignore('link a table')(error);
    return false;
  }
  if (statSync(to, { bigint: true }).ino === fstatSync(fd, { bigint: true }).ino) return true;
  rmSync(to);
  return false;
}

/** Not a stream, which would close `fd` on failure. */
async function copy(fd: number, to: string): Promise<void> {
  const output = await open(to, 'wx');
  try {
    const chunk = Buffer.allocUnsafeSlow(1024 * 1024);
    for (let at = 0; ;) {
      const { bytesRead } = await promisify(read)(fd, chunk, 0, chunk.length, at);
      if (bytesRead === 0) return;
      await output.writeFile(chunk.subarray(0, bytesRead));
      at += bytesRead;
    }
  } finally {
    await output.close();
  }
}
