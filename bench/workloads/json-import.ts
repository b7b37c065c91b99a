/** One JSON file of five million nodes, nested or all siblings, and a fifth of those siblings. */
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { costRow, limitRow, ratioOf } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Row, Task, Workload } from '../types.js';

const GROUP = 1000;

/** Gives the number of objects below the outermost. Their names are not in sorted order. */
function writeFile(file: string, leaves: number, nested: boolean) {
  const descriptor = openSync(file, 'w');
  let nodes = leaves;
  writeSync(descriptor, '{"jcr:primaryType":"nt:unstructured"');
  for (let first = 0; first < leaves; first += GROUP) {
    let text = '';
    for (let n = first; n < Math.min(first + GROUP, leaves); n++) {
      text += `,\n"n${n}":{"jcr:primaryType":"nt:unstructured","index":${n}}`;
    }
    writeSync(descriptor, nested ? `,"g${first}":{${text.slice(1)}}` : text);
    if (nested) nodes++;
  }
  writeSync(descriptor, '}');
  closeSync(descriptor);
  return nodes;
}

function importing(leaves: number, nested: boolean) {
  return async ({ dir, size }: Task) => {
    const { importContent } = await side.library();
    const db = await side.create(dir);
    const file = join(dir, 'big.json');
    const expected = writeFile(file, scaled(leaves, size), nested) + 1;
    let added;
    const { seconds } = await timed(async () => ({ added } = await importContent(db.store, file)));
    await db.close();
    rmSync(file);
    return { seconds, checksum: added, expected };
  };
}

export default {
  order: 104,
  scale: true,
  once: true,
  memory: true,
  sides: {
    'store:fifth': importing(1_000_000, false),
    'store:siblings': importing(5_000_000, false),
    'store:nested': importing(5_000_000, true),
  },
  rows: (median) => [
    ...['nested', 'siblings'].flatMap((shape): Row[] => {
      const label = `Importing JSON, 5,000,000 nodes, ${shape}`;
      return [
        { label: `${label}: time`, unit: 's', store: median(`store:${shape}`, 'seconds') },
        limitRow(`${label}: peak memory`, 'bytes', median(`store:${shape}`, 'peak'), 700e6),
      ];
    }),
    costRow(
      'Importing JSON siblings: time a node, 5,000,000 against 1,000,000',
      's',
      ratioOf(median('store:siblings', 'seconds'), 5),
      median('store:fifth', 'seconds'),
      1.5,
    ),
  ],
} satisfies Workload;
