/** Adding a unique index, over a million nodes whose values are in no order. */
import { hash } from 'node:crypto';
import { limitRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const FOLDER_NODES = 1000;

async function build({ dir, size }: Task) {
  const { addIndex } = await side.library();
  const { store, close } = await side.create(dir);
  const folders = scaled(1000, size);
  for (let folder = 0; folder < folders; folder++) {
    await store.update((root) => {
      const parent = root.child('content').child(`folder${folder}`);
      for (let n = 0; n < FOLDER_NODES; n++) {
        parent.child(`node${n}`).setProperty('id', hash('md5', `${folder}/${n}`));
      }
    });
  }
  let checksum;
  const { seconds } = await timed(async () => {
    checksum = (await addIndex(store, 'id', { unique: true })).entries;
  });
  await close();
  return { seconds, checksum, expected: folders * FOLDER_NODES };
}

export default {
  order: 79,
  once: true,
  sides: { store: build },
  rows: (median) => [
    limitRow('Adding a unique index on a million nodes', 's', median('store', 'seconds')),
  ],
} satisfies Workload;
