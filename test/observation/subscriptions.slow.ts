import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { inTemporaryFolder, ROOT } from '../support/cli.js';

/** `FULL_SIZE=1` gives 50 kills during 10,000 commits. */
const KILLS = process.env.FULL_SIZE ? 50 : 20;
const COMMITS = 200 * KILLS;

describe('a durable subscriber in a process of its own', () => {
  inTemporaryFolder();
  let built: string;

  // Compiled once, as 51 starts through tsx take long. There it finds its dependencies.
  before(() => {
    mkdirSync(join(ROOT, 'node_modules/.cache'), { recursive: true });
    built = mkdtempSync(join(ROOT, 'node_modules/.cache/victim-'));
    buildSync({
      entryPoints: [join(ROOT, 'test/observation/subscription-victim.ts')],
      outfile: join(built, 'victim.mjs'),
      bundle: true,
      external: ['level'],
      platform: 'node',
      format: 'esm',
    });
  });
  after(() => rmSync(built, { recursive: true }));

  async function run(killAt: number) {
    const argv = [join(built, 'victim.mjs'), 'nodes', 'log', String(killAt), String(COMMITS)];
    const child = spawn(process.execPath, argv, { stdio: ['pipe', 'pipe', 'inherit'] });
    child.stdout.once('data', () => child.kill('SIGKILL'));
    return once(child, 'close');
  }

  it(`misses none of ${COMMITS} commits, in order, through ${KILLS} SIGKILLs`, async () => {
    for (let kill = 1; kill <= KILLS; kill++) {
      expect(await run(Math.floor((kill * COMMITS) / (KILLS + 1)))).to.deep.equal([
        null,
        'SIGKILL',
      ]);
    }
    expect(await run(Infinity)).to.deep.equal([0, null]);

    const lives = readFileSync('log', 'utf8').split('start\n').slice(1);
    expect(lives).to.have.length(KILLS + 1);
    let last = 0;
    for (const life of lives) {
      const counts = life.split('\n').slice(0, -1).map(Number);
      // Only the change set that was under way at the kill may come twice.
      if (counts[0] === last) counts.shift();
      for (const count of counts) expect(count).to.equal(++last);
    }
    expect(last).to.equal(COMMITS);
  });
});

describe('examples/cache-invalidator.ts', () => {
  it('drops exactly the pages that changed, also while it was not running', () => {
    const argv = ['--import', 'tsx', 'examples/cache-invalidator.ts'];
    const output = execFileSync(process.execPath, argv, { cwd: ROOT, encoding: 'utf8' });
    expect(output.split('\n').map((line) => line.trim())).to.deep.equal([
      'Fill the cache, then edit one page',
      'miss /content/news: Our news',
      'miss /content/fares: Our fares',
      'miss /content/about: Our about',
      'miss /content/news: Winter service',
      'hit  /content/fares: Our fares',
      'hit  /content/about: Our about',
      'Edit while the invalidator is not running',
      'Start it again',
      '2 commits behind',
      'hit  /content/news: Winter service',
      'miss /content/fares: New fares',
      '404  /content/about',
      '',
    ]);
  });
});
