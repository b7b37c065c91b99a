/** The yardstick: `level`, with one JSON value under each path, by its fastest calls. */
import type { Level } from 'level';
import { glanceAll, nodeDigest } from '../data/checksums.js';
import { contentPath } from '../data/tree.js';
import type { Database, OpenOptions } from '../types.js';

const SCAN = { highWaterMarkBytes: 1 << 20 };

async function openLevel(dir: string) {
  const { Level } = await import('level');
  const db = new Level(dir);
  await db.open();
  return db;
}

/** LevelDB reads the next entries on its own thread while these are visited. */
async function scan<T>(
  iterator: { nextv(size: number): Promise<T[]>; close(): Promise<void> },
  visit: (item: T) => void,
) {
  for (let items = await iterator.nextv(1000); items.length > 0;) {
    const next = iterator.nextv(1000);
    for (const item of items) visit(item);
    items = await next;
  }
  await iterator.close();
}

export async function open(
  dir: string,
  { durability = 'disk' }: OpenOptions = {},
): Promise<Database> {
  const db = await openLevel(dir);
  const writing = durability === 'disk' ? { sync: true } : undefined;
  const get = (path: string) => JSON.parse(db.getSync(path)!);
  return {
    close: () => db.close(),
    async load(data) {
      for (let at = 0; at < data.batches; at++) {
        const batch = db.batch();
        data.put(at, (path, node) => batch.put(path, JSON.stringify(node)));
        await (writing ? batch.write(writing) : batch.write());
      }
    },
    async walk() {
      const totals = { nodes: 0, sum: 0 };
      await scan(db.values(SCAN), (json) => glanceAll(JSON.parse(json), totals));
      return totals;
    },
    async digest() {
      let sum = 0;
      await scan(db.iterator(SCAN), ([path, json]) => {
        sum = (sum + nodeDigest(path, Object.entries(JSON.parse(json)))) >>> 0;
      });
      return sum;
    },
    properties: (path) => Object.entries(get(path)),
    text: (n) => get(`${contentPath(n)}/root/text3`).text,
    title: (n) => get(contentPath(n))['jcr:title'],
    setTitle(n, title) {
      const path = contentPath(n);
      const node = get(path);
      node['jcr:title'] = title;
      const json = JSON.stringify(node);
      return writing ? db.put(path, json, writing) : db.put(path, json);
    },
  };
}

export const create = open;

/** Under Node, `level` is `classic-level`, whose own methods its types leave out. */
interface Compactable {
  compactRange(from: string, to: string): Promise<void>;
}

export async function compact(dir: string) {
  const db = (await openLevel(dir)) as Level & Compactable;
  await db.compactRange('/', '0');
  await db.close();
}
