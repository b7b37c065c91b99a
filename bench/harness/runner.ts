/** Runs one process at a time. Sides take turns, and each round another goes first. */
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { copyFolder, flushFolder, removeFolder } from './files.js';
import { watchPeak } from './memory.js';
import type { Options } from './options.js';
import { kindOf } from './workloads.js';
import type { Checked, NamedWorkload, Sample } from '../types.js';

export class Runner {
  #samples: Sample[] = [];
  #child: ChildProcess | undefined;

  constructor(
    private readonly workloads: Map<string, NamedWorkload>,
    private readonly options: Options,
    private readonly scratch: string,
  ) {}

  /** Resolves to a sample for each workload, side and round. */
  async run() {
    const { only, rounds, sides: kinds } = this.options;
    const names = only.flatMap((name) => [name, ...(this.workloads.get(name)!.against ?? [])]);
    const chosen = [];
    for (const workload of [...this.workloads.values()].filter(({ name }) =>
      names.includes(name),
    )) {
      const reason = await workload.skip?.();
      if (reason) console.error(`${workload.name}: SKIPPED, as ${reason}`);
      else chosen.push(workload);
    }
    for (let round = 0; round < rounds; round++) {
      for (const workload of chosen.filter(({ once }) => !once || round === 0)) {
        const sides = Object.keys(workload.sides).filter((side) => kinds.includes(kindOf(side)));
        for (let turn = 0; turn < sides.length; turn++) {
          await this.#sample(workload, sides[(turn + round) % sides.length]);
        }
      }
    }
    return this.#samples;
  }

  stop() {
    this.#child?.kill('SIGKILL');
  }

  async #sample(workload: NamedWorkload, side: string) {
    const dir = await this.#prepare(workload, side);
    const started = Date.now();
    const { checksum, expected, ...figures } = await this.#spawn(workload, side, dir);
    this.#samples.push({ workload: workload.name, side, checksum, expected, figures });
    console.error(`${workload.name}, ${side}: ${((Date.now() - started) / 1000).toFixed(1)} s`);
    if (workload.edits) removeFolder(dir);
    // Or the next side's fsync would pay for what this one left unwritten.
    else flushFolder(dir);
  }

  async #prepare(workload: NamedWorkload, side: string) {
    if (workload.reads) return this.#folderLeftBy(workload.reads, side);
    const dir = this.#folder(workload.name, side);
    removeFolder(dir);
    if (workload.edits) copyFolder(await this.#folderLeftBy(workload.edits, side), dir);
    else mkdirSync(dir);
    return dir;
  }

  async #folderLeftBy(name: string, variant: string): Promise<string> {
    const workload = this.workloads.get(name)!;
    const side = variant in workload.sides ? variant : kindOf(variant);
    const hasRun = this.#samples.some((one) => one.workload === name && one.side === side);
    if (!hasRun) await this.#sample(workload, side);
    return this.#folder(name, side);
  }

  #folder(name: string, side: string) {
    return join(this.scratch, `${name}.${side.replace(':', '.')}`);
  }

  async #spawn({ name, memory, nodeFlags = [] }: NamedWorkload, side: string, dir: string) {
    const { size, corpus } = this.options;
    const task = JSON.stringify({ workload: name, side, dir, size, corpus });
    const child = (this.#child = fork(new URL('worker.js', import.meta.url), [task], {
      // Reading extra certificates slows the start of each process.
      env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, BENCH_PACKAGE: this.options.package },
      execArgv: [...process.execArgv, ...nodeFlags],
      stdio: ['ignore', 2, 2, 'ipc'],
    }));
    const peak = memory ? watchPeak(child.pid!) : undefined;
    let result: Checked | undefined;
    child.once('message', (message: Checked) => (result = message));
    const [status, signal] = await once(child, 'close');
    if (status !== 0 || !result) throw new Error(`${name}, ${side} failed: ${signal ?? status}.`);
    return peak ? { ...result, peak: peak() } : result;
  }
}
