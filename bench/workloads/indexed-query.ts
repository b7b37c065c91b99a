/** Ten nodes by an indexed property that 100,000 have, against 1,000 hot reads in the same process. */
import { hashText } from '../data/checksums.js';
import { contentPath, pageCount, pageNames } from '../data/tree.js';
import { costRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import { allOf, read } from '../operations.js';
import { library, open } from '../sides/store.js';
import type { NodeStore } from '../../index.js';
import type { Workload } from '../types.js';

const STATEMENT = 'SELECT * FROM [nt:base] WHERE [group] = $group';

/** The ten pages of a group lie as far apart as they can. */
async function prepare(dir: string, groups: number) {
  const { store, close } = await open(dir);
  await (await library()).addIndex(store, 'group');
  for (let first = 0; first < groups * 10; first += groups) {
    await store.update((root) => {
      for (let group = 0; group < groups; group++) {
        const names = ['content', ...pageNames(first + group), 'jcr:content'];
        names.reduce((node, name) => node.child(name), root).setProperty('group', `g${group}`);
      }
    });
  }
  await close();
}

async function find(store: NodeStore, wanted: number[], groups: number) {
  const { query } = await library();
  const { seconds, result } = await timed(() =>
    wanted.map((group) =>
      Array.from(query(store, STATEMENT, { bindings: { group: `g${group}` } }), (row) => row.path),
    ),
  );
  const pages = (group: number) =>
    Array.from({ length: 10 }, (_, n) => contentPath(group + n * groups));
  const digest = (lists: string[][]) => hashText(lists.map((paths) => paths.sort()).join());
  return {
    seconds: seconds / wanted.length,
    checksum: digest(result),
    expected: digest(wanted.map(pages)),
  };
}

export default {
  order: 74,
  edits: 'import',
  sides: {
    async store({ dir, size }) {
      const groups = pageCount(size) / 10;
      await prepare(dir, groups);
      const db = await open(dir);
      const wanted = Array.from({ length: scaled(1000, size) }, (_, n) => (n * 7919) % groups);
      const cold = await find(db.store, wanted, groups);
      for (let pass = 0; pass < 4; pass++) await find(db.store, wanted, groups);
      const warm = await find(db.store, wanted, groups);
      await read(db, size, 1000);
      const hot = await read(db, size, 1000);
      await db.close();
      const reads = 1000 / hot.rate;
      return { cold: cold.seconds, warm: warm.seconds, reads, ...allOf(cold, warm, hot) };
    },
  },
  rows: (median) =>
    ['cold', 'warm'].map((figure) =>
      costRow(
        `Indexed query, ${figure}, against 1,000 hot reads`,
        's',
        median('store', figure),
        median('store', 'reads'),
        1,
      ),
    ),
} satisfies Workload;
