/** The timed loops that workloads share. `db` is an open side. */
import { glance, glanceAll, hashText } from './data/checksums.js';
import { pageCount, paragraph, randomPages } from './data/tree.js';
import { bytesIn } from './harness/files.js';
import { scaled, timed } from './harness/timing.js';
import type { Batches, Checked, Content, Database, OpenOptions, Side, Task } from './types.js';

/** Closing is timed too, so that no side can put work off. A sample is then read back. */
export async function importData<Db extends Database>(
  side: Side<Db>,
  dir: string,
  data: Content<Db>,
) {
  const db = await side.create(dir);
  const { seconds } = await timed(async () => {
    await db.load(data);
    await db.close();
  });
  const bytes = bytesIn(dir);
  const reopened = await side.open(dir);
  const checksums = data.sample(reopened);
  await reopened.close();
  return { seconds, bytes, ...checksums };
}

export async function walk(db: Pick<Database, 'walk'>) {
  const { seconds, result } = await timed(() => db.walk());
  return { seconds, checksum: `${result.nodes} nodes, ${result.sum}` };
}

/** The checksum that a walk of `data` must have. */
export function walkModel(data: Batches) {
  const totals = { nodes: 0, sum: 0 };
  for (let at = 0; at < data.batches; at++) data.put(at, (_, node) => glanceAll(node, totals));
  return `${totals.nodes} nodes, ${totals.sum}`;
}

export async function walkTwice(side: Side, { dir }: Pick<Task, 'dir'>) {
  const db = await side.open(dir);
  const [cold, warm] = [await walk(db), await walk(db)];
  await db.close();
  return { cold: cold.seconds, warm: warm.seconds, checksum: `${cold.checksum}; ${warm.checksum}` };
}

export async function digest(side: Side, { dir }: Pick<Task, 'dir'>) {
  const db = await side.open(dir);
  const checksum = await db.digest();
  await db.close();
  return { checksum };
}

export async function compact(side: Side, { dir }: Pick<Task, 'dir'>) {
  await side.compact(dir);
  const bytes = bytesIn(dir);
  const db = await side.open(dir, { readOnly: true });
  const { checksum } = await walk(db);
  await db.close();
  return { bytes, checksum };
}

/** Characters 23 and 25 are in the page's number. */
export const readSum = (text: string) => glance(text) + text.charCodeAt(23) * text.charCodeAt(25);

/** 200,000 reads among the first `among` pages. */
export async function read(db: Pick<Database, 'text'>, size: number, among = Infinity) {
  const pages = randomPages(scaled(200_000, size), Math.min(among, pageCount(size)));
  const { seconds, result } = await timed(() => {
    let sum = 0;
    for (let at = 0; at < pages.length; at++) sum += readSum(db.text(pages[at]));
    return sum;
  });
  const expected = pages.reduce((sum, n) => sum + readSum(paragraph(3, n)), 0);
  return { seconds, rate: pages.length / seconds, checksum: result, expected };
}

/** Sets a title on each of `pages`. Writers that meet on a page keep their order. */
export async function writeTitles(
  db: Pick<Database, 'setTitle'>,
  pages: Int32Array | number[],
  writers = 1,
  first = 0,
) {
  const pending = new Map<number, Promise<unknown>>();
  let next = 0;
  async function writer() {
    while (next < pages.length) {
      const [n, title] = [pages[next], `Title ${first + next++}`];
      const write = () => db.setTitle(n, title);
      const done = pending.get(n)?.then(write) ?? Promise.resolve(write());
      pending.set(n, done);
      await done;
      if (pending.get(n) === done) pending.delete(n);
    }
  }
  await Promise.all(Array.from({ length: writers }, writer));
}

/** Reads back what `writeTitles` wrote. */
export function checkTitles(db: Database, pages: Int32Array | number[]) {
  const last = new Map(Array.from(pages, (n, at) => [n, at]));
  let checksum: number | undefined, expected: number | undefined;
  for (const [n, at] of last) {
    checksum = hashText(db.title(n), checksum);
    expected = hashText(`Title ${at}`, expected);
  }
  return { checksum, expected };
}

export async function commit(db: Database, size: number, count: number, writers = 1) {
  const pages = randomPages(scaled(count, size), pageCount(size));
  const { seconds } = await timed(() => writeTitles(db, pages, writers));
  return { seconds, rate: pages.length / seconds, pages };
}

interface CommitRun {
  readonly open?: OpenOptions;
  readonly writers?: number;
  /** Starts to watch. Its result stops, and gives more figures. */
  during?(): () => object;
}

/** Commits, and checks the titles after opening again. */
export async function commitAndReopen(
  side: Side,
  { dir, size }: Task,
  count: number,
  options: CommitRun = {},
) {
  const db = await side.open(dir, options.open);
  const stop = options.during?.();
  const { seconds, rate, pages } = await commit(db, size, count, options.writers);
  const figures = stop?.();
  await db.close();
  const reopened = await side.open(dir);
  const checksums = checkTitles(reopened, pages);
  await reopened.close();
  return { seconds, rate, ...figures, ...checksums };
}

/** One checksum for several steps. */
export function allOf(...steps: Checked[]) {
  const joined = (key: keyof Checked) => steps.map((step) => step[key]).join();
  return { checksum: joined('checksum'), expected: joined('expected') };
}
