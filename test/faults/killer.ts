/** Runs jobs in worker processes, and sends each a SIGKILL part of the way through. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Job } from './model.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Runs the bundle from V8's code cache, to which each worker that is not killed adds. */
const LAUNCHER = `
  const fs = require('node:fs');
  const [filename, cache] = [__dirname + '/worker.cjs', __dirname + '/worker.cache'];
  const cachedData = fs.existsSync(cache) ? fs.readFileSync(cache) : undefined;
  const source = '(function (require, module) {' + fs.readFileSync(filename) + '\\n})';
  const script = new (require('node:vm').Script)(source, { filename, cachedData });
  process.on('exit', () => {
    fs.writeFileSync(cache + '.new', script.createCachedData());
    fs.renameSync(cache + '.new', cache);
  });
  script.runInThisContext()(require, module);
`;

/** A bundle starts several times sooner than the sources. Gives the file to run. */
export async function bundleWorker(source: URL, dir: string) {
  symlinkSync(here('../../node_modules'), join(dir, 'node_modules'));
  await build({
    entryPoints: [fileURLToPath(source)],
    outfile: join(dir, 'worker.cjs'),
    bundle: true,
    minify: true,
    platform: 'node',
    format: 'cjs',
    external: ['level'],
    supported: { 'dynamic-import': false },
    // Only the console's code uses it, and no worker serves the console.
    logOverride: { 'empty-import-meta': 'silent' },
  });
  writeFileSync(join(dir, 'launch.cjs'), LAUNCHER);
  return join(dir, 'launch.cjs');
}

export interface Outcome {
  /** The revisions of the commits that were acknowledged. */
  readonly revisions: string[];
  /** False if the kill landed inside the operation. */
  readonly finished: boolean;
}

export class Killer {
  /** How long each operation is thought to take, in milliseconds. */
  private readonly durations = new Map<string, number>();
  private spare;

  private constructor(private readonly dir: string) {
    this.spare = this.start();
  }

  static async create(dir: string) {
    await bundleWorker(new URL('worker.ts', import.meta.url), dir);
    return new Killer(dir);
  }

  /** `share` is how far into the operation the kill is aimed. The first of each kind is only timed. */
  async run(job: Job, share: number): Promise<Outcome> {
    const { child, closed, errors } = this.spare;
    const expected = this.durations.get(job.operation);
    const revisions: string[] = [];
    let began = 0;
    let took: number | undefined;
    let timer;
    child.stdin.end(JSON.stringify(job));
    for await (const line of createInterface(child.stdout)) {
      if (line === 'begin') {
        began = performance.now();
        if (expected) timer = setTimeout(() => child.kill('SIGKILL'), share * expected);
      } else if (line === 'end') took = performance.now() - began;
      else revisions.push(line.split(' ')[1]);
    }
    const [status, signal] = await closed;
    clearTimeout(timer);
    // It loads while the parent checks.
    this.spare = this.start();
    if (status !== 0 && !(signal === 'SIGKILL' && began > 0)) {
      throw new Error(`The worker ended with ${status ?? signal}: ${await errors}`);
    }
    // Hits lengthen the aim and misses shorten it, so the kills reach to the operation's end.
    const aim = took === undefined ? expected! * 1.04 : ((expected ?? took) + took) / 2;
    this.durations.set(job.operation, aim);
    return { revisions, finished: took !== undefined };
  }

  async close() {
    this.spare.child.kill('SIGKILL');
    await this.spare.closed;
  }

  private start() {
    // What a killed worker leaves in its temporary folder goes with the run's own.
    const env = { ...process.env, TMPDIR: this.dir };
    const child = spawn(process.execPath, ['--no-opt', join(this.dir, 'launch.cjs')], { env });
    return { child, closed: once(child, 'close'), errors: text(child.stderr) };
  }
}
