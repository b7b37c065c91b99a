/** Exporting the tree as a FileVault zip and as jsonl. */
import { rmSync } from 'node:fs';
import { limitRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const FORMATS = ['zip', 'jsonl'];

function exporting(extension: string) {
  return async ({ dir }: Task) => {
    const { exportContent } = await side.library();
    const { store, close } = await side.open(dir);
    const out = `${dir}.${extension}`;
    let checksum;
    const { seconds } = await timed(async () => {
      checksum = (await exportContent(store.getRoot(), { out })).nodes;
    });
    await close();
    rmSync(out);
    return { seconds, checksum };
  };
}

export default {
  order: 79.5,
  once: true,
  memory: true,
  reads: 'import',
  sides: Object.fromEntries(FORMATS.map((one) => [`store:${one}`, exporting(one)])),
  rows: (median) =>
    FORMATS.flatMap((one) => [
      limitRow(`Export as ${one}: time`, 's', median(`store:${one}`, 'seconds')),
      limitRow(`Export as ${one}: peak memory`, 'bytes', median(`store:${one}`, 'peak')),
    ]),
} satisfies Workload;
