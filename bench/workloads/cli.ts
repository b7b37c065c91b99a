/** The whole process of `cns get`, in turns with one that does nothing. */
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { contentPath, paragraph } from '../data/tree.js';
import { median } from '../harness/results.js';
import { costRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import type { Task, Workload } from '../types.js';

// Either would add the same time to both processes, and so flatter the ratio.
const { NODE_EXTRA_CA_CERTS, NODE_OPTIONS, ...env } = process.env;

const node = (...args: string[]) =>
  timed(() => execFileSync(process.execPath, args, { env, encoding: 'utf8' }));

async function store({ dir, size }: Task) {
  const cns = join(dirname(process.env.BENCH_PACKAGE!), 'cli/main.js');
  const gets = [];
  const empties = [];
  for (let n = 0; n < scaled(7, size); n++) {
    empties.push(await node('-e', '0'));
    gets.push(await node(cns, '-C', dir, 'get', `${contentPath(n)}/root/text3`));
  }
  const [seconds, empty] = [gets, empties].map((runs) => median(runs.map((run) => run.seconds)));
  const right = gets.filter(({ result }, n) => result.includes(paragraph(3, n)));
  return { seconds, empty, checksum: right.length, expected: gets.length };
}

export default {
  order: 75,
  reads: 'import',
  sides: { store },
  rows: (of) => [
    costRow('`cns get`, against `node -e 0`', 's', of('store', 'seconds'), of('store', 'empty'), 6),
  ],
} satisfies Workload;
