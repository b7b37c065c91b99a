/** The benchmark's command. `docs/performance.md` gives the method. Exits 1 if a checksum differs. */
import { mkdtempSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { removeFolder } from './harness/files.js';
import { parseOptions } from './harness/options.js';
import { describeRun, markdown, rowsOf } from './harness/report.js';
import { mismatches } from './harness/results.js';
import { Runner } from './harness/runner.js';
import { loadWorkloads } from './harness/workloads.js';

const workloads = await loadWorkloads();
const options = parseOptions(process.argv.slice(2), workloads);
const scratch = mkdtempSync(join(options.scratch, 'cns-bench-'));
const runner = new Runner(workloads, options, scratch);
process.once('exit', () => {
  runner.stop();
  removeFolder(scratch);
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.once(signal, () => process.exit(128 + constants.signals[signal]));
}

const samples = await runner.run();
const report = {
  run: describeRun(options),
  rows: options.only.flatMap((name) => rowsOf(workloads.get(name)!, samples)),
  mismatches: mismatches(samples),
  samples,
};
if (options.json) writeFileSync(options.json, `${JSON.stringify(report, null, 2)}\n`);
console.log(markdown(report));
process.exitCode = report.mismatches.length > 0 ? 1 : 0;
