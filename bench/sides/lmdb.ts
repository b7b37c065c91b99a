/** `lmdb`, used as plain `level` is: one JSON value under each path. */
import { join } from 'node:path';
import { glanceAll, nodeDigest } from '../data/checksums.js';
import { contentPath } from '../data/tree.js';
import type { Database, OpenOptions, PlainNode } from '../types.js';

export async function open(
  dir: string,
  { durability = 'disk', writers = 1 }: OpenOptions = {},
): Promise<Database> {
  const db = (await import('lmdb')).open<PlainNode, string>({
    path: join(dir, 'data.mdb'),
    encoding: 'json',
    noSync: durability !== 'disk',
    // With it, a write is reported before it is on disk.
    overlappingSync: false,
  });
  return {
    close: () => db.close(),
    load(data) {
      for (let at = 0; at < data.batches; at++) {
        db.transactionSync(() => void data.put(at, (path, node) => db.putSync(path, node)));
      }
    },
    walk() {
      const totals = { nodes: 0, sum: 0 };
      for (const { value } of db.getRange()) glanceAll(value, totals);
      return totals;
    },
    digest() {
      let sum = 0;
      for (const { key, value } of db.getRange()) {
        sum = (sum + nodeDigest(key, Object.entries(value))) >>> 0;
      }
      return sum;
    },
    properties: (path) => Object.entries(db.get(path)!),
    text: (n) => db.get(`${contentPath(n)}/root/text3`)!.text as string,
    title: (n) => db.get(contentPath(n))!['jcr:title'] as string,
    setTitle(n, title) {
      const path = contentPath(n);
      const node = db.get(path)!;
      node['jcr:title'] = title;
      // Alone, a writer is fastest on its own thread. Many gain by sharing a transaction.
      return writers === 1 ? db.putSync(path, node) : db.put(path, node);
    },
  };
}

export const create = open;

/** LMDB has no compaction in place. */
export function compact() {}
