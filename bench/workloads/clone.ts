/** Cloning, at two sizes. A table is shared if the clone has a hard link to it. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { tsImport } from 'tsx/esm/api';
import { tree } from '../data/tree.js';
import { filesIn, removeFolder } from '../harness/files.js';
import { median } from '../harness/results.js';
import { costRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import { bothSizes, growthRow } from '../scale.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const tablesIn = (dir: string) =>
  filesIn(dir)
    .filter((file) => /\.(ldb|sst)$/.test(file))
    .map((file) => statSync(file).ino);

/** The manifest's tables. The folder also holds the output of compactions that closing cut short. */
async function liveTablesOf(dir: string) {
  const manifest: typeof import('../../storage/level/format/manifest.js') = await tsImport(
    '../../storage/level/format/manifest.ts',
    import.meta.url,
  );
  const nodes = join(dir, 'nodes');
  const file = join(nodes, manifest.currentManifest(nodes));
  const { tables } = manifest.parseManifest(readFileSync(file), file);
  return tables.map(({ name }) => statSync(join(nodes, name)).ino);
}

async function clone({ dir, size }: Task) {
  const { cloneInstance } = await side.library();
  const targets = [1, 2, 3, 4, 5].map((n) => `${dir}.clone${n}`);
  const times = [];
  for (const target of targets) times.push((await timed(() => cloneInstance(dir, target))).seconds);
  const [tables, cloned] = [await liveTablesOf(dir), new Set(tablesIn(targets[0]))];
  const db = await side.open(targets[0]);
  const checksums = tree(size).sample(db);
  await db.close();
  targets.forEach(removeFolder);
  const shared = tables.filter((table) => cloned.has(table)).length;
  return { seconds: median(times), tables: tables.length, shared, ...checksums };
}

export default {
  order: 102,
  scale: true,
  reads: 'scale-import',
  sides: bothSizes(clone),
  rows: (of) => [
    growthRow(of, 'clone, time', 'seconds', 's', 2),
    {
      ...costRow(
        'Ten times the tree: tables that a clone shares',
        '',
        of('store:large', 'shared'),
        of('store:large', 'tables'),
      ),
      atLeast: 1,
    },
  ],
} satisfies Workload;
