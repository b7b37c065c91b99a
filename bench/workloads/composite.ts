/** The same store alone, and in a composite with a mount. Commits skip fsync, which would hide the cost. */
import { join } from 'node:path';
import { costRow } from '../harness/rows.js';
import { allOf, checkTitles, commit, read } from '../operations.js';
import { library, sideOf } from '../sides/store.js';
import type { LevelNodeStore, NodeStore } from '../../index.js';
import type { Task, Workload } from '../types.js';

/** Both sides make it, so that the compiler has seen the same code and values. */
async function makeRelease() {
  const { MemoryNodeStore } = await library();
  const store = new MemoryNodeStore();
  await store.update((root) => {
    for (const name of ['apps', 'libs']) root.child(name).child('site').setProperty('version', 1);
  });
  return store;
}

async function withMount(global: LevelNodeStore, store: NodeStore) {
  const { CompositeNodeStore } = await library();
  return CompositeNodeStore.open({
    global,
    mounts: [{ name: 'code', paths: ['/apps', '/libs'], store }],
  });
}

const measure =
  (wrap: (global: LevelNodeStore, release: NodeStore) => NodeStore | Promise<NodeStore>) =>
  async ({ dir, size }: Task) => {
    const { LevelNodeStore } = await library();
    const db = sideOf(
      await wrap(
        await LevelNodeStore.open(join(dir, 'nodes'), { durability: 'process' }),
        await makeRelease(),
      ),
    );
    await read(db, size);
    const reads = [await read(db, size), await read(db, size)];
    const commits = await commit(db, size, 10_000);
    const checksums = allOf(...reads, checkTitles(db, commits.pages));
    await db.close();
    return { reads: reads[0].seconds + reads[1].seconds, commits: commits.seconds, ...checksums };
  };

export default {
  order: 70,
  edits: 'import',
  sides: { store: measure(withMount), 'store:bare': measure((store) => store) },
  rows: (median) =>
    ['reads', 'commits'].map((figure) =>
      costRow(
        `Composite against the bare store: ${figure}`,
        's',
        median('store', figure),
        median('store:bare', figure),
        1.05,
      ),
    ),
} satisfies Workload;
