import { readFileSync, renameSync } from 'node:fs';
import { expect } from 'chai';
import { openInstance } from '../../instance/instance.js';
import { head, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

describe('cns mount swap', () => {
  inTemporaryFolder();
  const file = () => readFileSync('prod/mounts.yaml', 'utf8');

  before(async () => {
    for (const name of ['v1', 'v2']) {
      await ok(`init ${name}`);
      await ok(`-C ${name} set /apps from=${name}`);
      await ok(`-C ${name} seal`);
    }
    await ok('init prod');
    await ok('-C prod mount add code v1 --paths /apps');
  });

  it('changes nothing in a dry run, which prints the diff, or when refused', async () => {
    const before = [file(), await head('prod')];
    const diff = await ok('-C prod mount swap code v2 --dry-run');
    expect(diff).to.deep.equal(['~ /apps  from=v1 -> v2']);
    await refused('MOUNT_NOT_FOUND', '-C prod mount swap code v3');
    await refused('MOUNT_NOT_FOUND', '-C prod mount swap other v2');
    await refused('READ_ONLY', '-C v1 mount swap code v2');
    expect([file(), await head('prod')]).to.deep.equal(before);
  });

  it('swaps, even if the old source is gone', async () => {
    const text = file();
    renameSync('v1', 'away');
    const result = await json('-C prod mount swap code v2');
    renameSync('away', 'v1');
    expect(result).to.deep.equal([{ name: 'code', swapped: true, revision: await head('prod') }]);
    expect(file()).to.equal(text.replace('../v1', '../v2'));
  });

  it('checks the source and changes the file for an application that is running', async () => {
    await ok('-C prod mount swap code v2');
    const instance = await openInstance('prod');
    try {
      await refused('MOUNT_NOT_FOUND', '-C prod mount swap code v3');
      const result = await json('-C prod mount swap code v1');
      expect(result).to.deep.equal([{ name: 'code', swapped: false }]);
      await instance.reload();
      expect(instance.store.getRoot().getChildNode('apps').getString('from')).to.equal('v1');
    } finally {
      await instance.close();
    }
  });
});
