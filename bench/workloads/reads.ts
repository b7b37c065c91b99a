/** From the root to one paragraph: of random pages, of the same again, and among 1,000 pages. */
import { speedRow } from '../harness/rows.js';
import { allOf, read } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 30,
  reads: 'import',
  sides: everySide(async (side, { dir, size }) => {
    const db = await side.open(dir);
    const cold = await read(db, size);
    const warm = await read(db, size);
    const hot = await read(db, size, 1000);
    await db.close();
    return { cold: cold.rate, warm: warm.rate, hot: hot.rate, ...allOf(cold, warm, hot) };
  }),
  rows: (median) => [
    speedRow(median, 'Reads, cold', 'cold', '/s', 0.9),
    speedRow(median, 'Reads, warm', 'warm', '/s', 2.5),
    speedRow(median, 'Reads, hot', 'hot', '/s', 4),
  ],
} satisfies Workload;
