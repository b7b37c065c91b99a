/** Opening, and one read, after a writer was killed with the journal's tail at its longest. */
import { Buffer } from 'node:buffer';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pageCount, randomPages } from '../data/tree.js';
import { limitRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import { checkTitles } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

/** Commits wait for the fold beyond this many: see `docs/architecture.md`. */
const LONGEST_TAIL = 2000;

const range = (from: string, to: string) => ({
  gt: Buffer.from(from),
  lt: Buffer.from(to),
  reverse: true,
});
const sequenceOf = (key: Buffer) => key.readUIntBE(1, 6);

/**
 * No writer can be made to die at the worst moment, so this removes the snapshots that it wrote, as
 * if no fold had ended. The entries are written again, to leave LevelDB a log to replay too.
 * `docs/storage-format.md` gives the keys. Resolves to the length of the tail.
 */
async function undoFolds(dir: string, commits: number) {
  const { Level } = await import('level');
  const db = new Level<Buffer, Buffer>(join(dir, 'nodes'), {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
  });
  const entries = await db.iterator({ ...range('j', 'k'), limit: commits }).all();
  const head = sequenceOf(entries[0][0]);
  const snapshots = await db.keys(range('s', 't')).all();
  const isNew = (key: Buffer) => sequenceOf(key) > head - commits;
  await db.batch([
    ...snapshots.filter(isNew).map((key) => ({ type: 'del' as const, key })),
    ...entries.map(([key, value]) => ({ type: 'put' as const, key, value })),
  ]);
  await db.close();
  return head - sequenceOf(snapshots.find((key) => !isNew(key))!);
}

async function store({ dir, size }: Task) {
  const pages = distinctPages(LONGEST_TAIL, pageCount(size));
  const writer = fileURLToPath(new URL('../killed-writer.js', import.meta.url));
  const { signal } = spawnSync(process.execPath, [writer, dir, pages.join()], { stdio: 'inherit' });
  if (signal !== 'SIGKILL') throw new Error('The writer ended before it was killed.');
  const tail = await undoFolds(dir, pages.length);
  await side.library();
  const { seconds, result: db } = await timed(async () => {
    const db = await side.open(dir);
    db.title(pages.at(-1)!);
    return db;
  });
  const checksums = checkTitles(db, pages);
  await db.close();
  return { seconds, tail, ...checksums };
}

const distinctPages = (count: number, pages: number) =>
  [...new Set(randomPages(2 * count, pages))].slice(0, count);

export default {
  order: 76,
  edits: 'import',
  sides: { store },
  rows: (median) => [
    limitRow(
      `Open after SIGKILL, with a tail of ${median('store', 'tail') ?? 'no'} commits`,
      's',
      median('store', 'seconds'),
      0.5,
    ),
  ],
} satisfies Workload;
