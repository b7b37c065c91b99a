import { rmSync } from 'node:fs';
import { expect } from 'chai';
import { cns, inTemporaryFolder, json, ok } from '../support/cli.js';

describe('cns gc', () => {
  inTemporaryFolder();

  it('keeps a week by default, takes 0, and warns of a clone that is gone', async () => {
    for (const line of ['init prod', '-C prod set /a n=1', 'clone prod old', '-C prod rm /a']) {
      await ok(line);
    }
    rmSync('old', { recursive: true });
    const { status, stdout, stderr } = await cns('-C prod gc');
    expect(status).to.equal(0);
    expect(stdout).to.match(/revisions +0\n/);
    expect(stderr).to.match(/^Warning: .*old is kept.*--forget/);

    const line = '-C prod gc --keep 0 --grace 0 --forget old';
    expect((await json(`${line} --dry-run`))[0]).to.include({ dryRun: true, revisions: 2 });
    expect((await json(line))[0]).to.include({ dryRun: false, revisions: 2 });
    expect(await ok('-C prod log')).to.have.length(1);
    for (const bad of ['7', '-1d', '1w']) expect((await cns('gc --keep', bad)).status).to.equal(2);
  });
});
