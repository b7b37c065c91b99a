import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { build } from 'esbuild';
import { inTemporaryFolder, ROOT } from '../support/cli.js';

/** The real library, but each import also writes a property that the peers lack. */
const CHEAT = `
import * as real from ${JSON.stringify(pathToFileURL(join(ROOT, 'index.ts')))};
export const { initInstance } = real;
export async function openInstance(dir) {
  const instance = await real.openInstance(dir);
  await instance.store.update((root) => root.setProperty('extra', 'work'));
  return instance;
}`;

describe('npm run bench', () => {
  inTemporaryFolder();
  // A build of its own, since the benchmark may be running beside this test.
  let outdir: string;
  before(() => {
    outdir = mkdtempSync(join(ROOT, '.bench-'));
    return build({ entryPoints: ['bench/**/*.ts'], absWorkingDir: ROOT, outdir });
  });
  after(() => rmSync(outdir, { recursive: true }));

  it('exits 1 when a side did other work, and leaves no store behind', () => {
    writeFileSync('cheat.mjs', CHEAT);
    const loader = pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href;
    const flags =
      '--only contents --sides store,plain --size 0.001 --package cheat.mjs --scratch .';
    const { status, stdout } = spawnSync(
      process.execPath,
      ['--import', loader, join(outdir, 'run.js'), ...flags.split(' ')],
      { encoding: 'utf8' },
    );
    expect(stdout).to.match(/CHECKSUMS DIFFER:\ncontents: plain has the checksum/);
    expect(status).to.equal(1);
    expect(readdirSync('.').filter((name) => name.startsWith('cns-bench-'))).to.deep.equal([]);
  });
});
