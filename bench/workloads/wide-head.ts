/** The bytes that the wide node's head needs: it is copied, without history, to an empty store. */
import { join } from 'node:path';
import { wide } from '../data/wide.js';
import { costRow } from '../harness/rows.js';
import { compact, walkModel } from '../operations.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

async function store({ dir, size }: Task) {
  const head = join(dir, 'head');
  const [source, copy] = [await side.open(dir), await side.create(head)];
  const node = source.store.getRoot().getChildNode('wide');
  await copy.store.update((root) => root.setChildNode('wide', node));
  await copy.close();
  await source.close();
  return { ...(await compact(side, { dir: head })), expected: walkModel(wide(size)) };
}

export default {
  order: 73,
  edits: 'wide',
  against: ['disk'],
  once: true,
  sides: { store },
  rows: (median) => [
    costRow(
      'Wide node, against the import: bytes of the head, compacted',
      'bytes',
      median('store', 'bytes'),
      median('store', 'bytes', 'disk'),
      3,
    ),
  ],
} satisfies Workload;
