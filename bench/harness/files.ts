/** The folders that the stores live in. */
import * as fs from 'node:fs';
import { join } from 'node:path';

const entriesIn = (dir: string) =>
  fs.readdirSync(dir, { recursive: true, encoding: 'utf8' }).map((name) => join(dir, name));

export const filesIn = (dir: string) =>
  entriesIn(dir).filter((path) => fs.lstatSync(path).isFile());

export const bytesIn = (dir: string) =>
  filesIn(dir).reduce((sum, file) => sum + fs.statSync(file).size, 0);

export function flushFolder(dir: string) {
  for (const file of filesIn(dir)) {
    const descriptor = fs.openSync(file, 'r');
    fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
  }
}

export function copyFolder(from: string, to: string) {
  fs.cpSync(from, to, { recursive: true });
  flushFolder(to);
}

/** Removes even a write-protected release. */
export function removeFolder(dir: string) {
  if (!fs.existsSync(dir)) return;
  for (const path of [dir, ...entriesIn(dir)]) {
    if (fs.lstatSync(path).isDirectory()) fs.chmodSync(path, 0o700);
  }
  fs.rmSync(dir, { recursive: true, maxRetries: 3 });
}
