/** Untimed: every path, name and value is the same on all sides. */
import { digest } from '../operations.js';
import { everySide } from '../sides/index.js';
import type { Workload } from '../types.js';

export default {
  order: 11,
  reads: 'import',
  once: true,
  sides: everySide(digest),
  rows: () => [],
} satisfies Workload;
