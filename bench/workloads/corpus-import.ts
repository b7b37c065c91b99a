/** Real content, whose nodes are larger and deeper than the tree's. */
import { corpus } from '../data/corpus.js';
import { sizeRow, speedRow } from '../harness/rows.js';
import { importData } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 60,
  sides: everySide(async (side, task) =>
    importData(side, task.dir, await corpus(task.corpus, task.size)),
  ),
  rows: (median) => [
    speedRow(median, 'Corpus: import', 'seconds', 's'),
    sizeRow(median, 'Corpus: disk, as imported', 'bytes'),
  ],
} satisfies Workload;
