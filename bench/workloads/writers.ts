/** 64 writers at once, and what they do to the event loop. */
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { limitRow, ratioOf, speedRow } from '../harness/rows.js';
import { commitAndReopen } from '../operations.js';
import { everySide } from '../sides/index.js';
import * as lmdb from '../sides/lmdb.js';
import type { Workload } from '../types.js';

const writers = 64;

function during() {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  return () => {
    delays.disable();
    return { delay: delays.count > 0 ? delays.percentile(99) / 1e9 : undefined };
  };
}

export default {
  order: 41,
  edits: 'import',
  against: ['commits'],
  sides: everySide((side, task) =>
    commitAndReopen(side, task, 20_000, {
      writers,
      open: side === lmdb ? { writers } : {},
      during,
    }),
  ),
  rows: (median) => [
    {
      ...speedRow(median, "Commits with fsync, 64 writers (ratio to plain's one)", 'rate', '/s', 3),
      ratio: ratioOf(median('store', 'rate'), median('plain', 'rate', 'commits')),
    },
    limitRow(
      'Event-loop delay under 64 writers, 99th percentile',
      's',
      median('store', 'delay'),
      0.02,
    ),
  ],
} satisfies Workload;
