/** Writes a folder that appears whole or not at all, and never in place of someone's own files. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import * as fs from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { syncDirectory, syncFile } from '../../files/durable-files.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { buildFolder } from '../../files/whole-files.js';
import type { Bytes } from './export-job.js';

export interface OutputFile {
  /** Relative, with `/` between names that are safe on disk. */
  readonly path: string;
  readonly content: string | Bytes;
}

/** Holds a digest of all the other files, which tells an untouched export from any other folder. */
const RECEIPT = 'META-INF/cns-export.txt';
const SYNCED_AT_ONCE = 32;

export async function writeFolder(out: string, files: AsyncIterable<OutputFile>): Promise<void> {
  const existing = await fs.realpath(out).catch((error: unknown) => {
    if (!hasCode(error, 'ENOENT')) throw error;
  });
  if (existing) await checkReplaceable(existing, out);
  await buildFolder(existing ?? resolve(out), { replaces: Boolean(existing) }, async (draft) => {
    await fill(draft, files);
    await syncTree(draft);
    if (!existing) return;
    await fs.chmod(draft, (await fs.stat(existing)).mode & 0o7777);
    // The export may have taken long.
    await checkReplaceable(existing, out);
  });
}

async function fill(dir: string, files: AsyncIterable<OutputFile>): Promise<void> {
  let digest = 0n;
  let made: string | undefined;
  async function write({ path, content }: OutputFile): Promise<void> {
    const file = join(dir, path);
    if (made !== dirname(file)) await fs.mkdir((made = dirname(file)), { recursive: true });
    const isText = typeof content === 'string';
    await fs.writeFile(file, isText ? content : content.stream(), { flag: 'wx' });
    digest ^= digestOf(path, isText ? sha256(content) : content.id);
  }
  for await (const file of files) await write(file);
  await write({ path: RECEIPT, content: `${digest.toString(16)}\n` });
}

/** Many at a time, so that they share the file system's commits. */
async function syncTree(dir: string): Promise<void> {
  const entries = await fs.readdir(dir, { recursive: true, withFileTypes: true });
  for (let at = 0; at < entries.length; at += SYNCED_AT_ONCE) {
    const syncs = entries.slice(at, at + SYNCED_AT_ONCE).map((entry) => {
      const sync = entry.isDirectory() ? syncDirectory : syncFile;
      return sync(join(entry.parentPath, entry.name));
    });
    await Promise.all(syncs);
  }
}

async function checkReplaceable(dir: string, out: string): Promise<void> {
  const refuse = (fault: string): StoreError =>
    new StoreError('ALREADY_EXISTS', `${out} ${fault}. Nothing was exported. Name a new folder.`);
  if (!(await fs.stat(dir)).isDirectory()) throw refuse('is a file');
  if (dir === process.cwd()) throw refuse('is the current folder, which cannot be replaced');
  if ((await fs.readdir(dir)).length === 0) return;
  const receipt = await fs.readFile(join(dir, RECEIPT), 'utf8').catch((error: unknown) => {
    if (!hasCode(error, 'ENOENT', 'ENOTDIR', 'EISDIR')) throw error;
  });
  if (receipt === undefined) throw refuse('holds other files');
  if (receipt.trim() !== (await digestOfFolder(dir, '')).toString(16)) {
    throw refuse('has been changed since it was exported');
  }
}

async function digestOfFolder(dir: string, prefix: string): Promise<bigint> {
  const entries = await fs.readdir(join(dir, prefix), { withFileTypes: true });
  let digest = entries.length === 0 ? digestOf(prefix, 'empty') : 0n;
  for (const entry of entries) {
    const path = prefix + entry.name;
    if (entry.isDirectory()) digest ^= await digestOfFolder(dir, `${path}/`);
    else if (!entry.isFile()) digest ^= digestOf(path, 'special');
    else if (path !== RECEIPT) {
      const hash = createHash('sha256');
      for await (const chunk of createReadStream(join(dir, path))) hash.update(chunk as Buffer);
      digest ^= digestOf(path, hash.digest('hex'));
    }
  }
  return digest;
}

/** Digests are joined by XOR, so the order of the files does not matter. */
function digestOf(path: string, contentHash: string): bigint {
  return BigInt(`0x${sha256(`${contentHash} ${path.normalize()}`)}`);
}

function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
