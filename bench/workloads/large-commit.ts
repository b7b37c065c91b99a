/** Every change of one commit that adds a copy of the whole tree. */
import { liveMemory } from '../harness/memory.js';
import { limitRow } from '../harness/rows.js';
import { timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const NODES_A_READING = 50_000;

async function store({ dir }: Task) {
  const { observe } = await side.library();
  const db = await side.open(dir, { cacheBytes: 32 << 20 });
  const reader = observe(db.store)[Symbol.asyncIterator]();
  const expected = db.walk().nodes - 1;
  const content = db.store.getRoot().getChildNode('content');
  await db.store.update((root) => root.setChildNode('copy', content));

  let [nodes, live] = [0, 0];
  const { seconds } = await timed(async () => {
    for (const { type } of (await reader.next()).value.changes) {
      if (type !== 'nodeAdded') continue;
      if (nodes++ % NODES_A_READING === 0) live = Math.max(live, liveMemory());
    }
  });
  await db.close();
  return { seconds, live, checksum: nodes, expected };
}

export default {
  order: 76,
  once: true,
  edits: 'import',
  nodeFlags: ['--expose-gc'],
  sides: { store },
  rows: (median) => [
    {
      label: 'Observing one commit of the tree: time',
      unit: 's',
      store: median('store', 'seconds'),
    },
    limitRow(
      'Observing one commit of the tree: live memory',
      'bytes',
      median('store', 'live'),
      64e6,
    ),
  ],
} satisfies Workload;
