import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { cns, head, inTemporaryFolder, json, names, ok, refused } from '../support/cli.js';

const MODULE = `export default {
  id: 1,
  load: ({ bind }) => void bind(Symbol.for('composite-node-store/Provides')).toConstantValue('approvals'),
};`;

describe('commands on an instance that requires a module', () => {
  inTemporaryFolder();

  async function strict(dir: string) {
    await ok(`init ${dir}`);
    writeFileSync(`${dir}/mounts.yaml`, 'requires: [approvals]');
    expect(await ok(`-C ${dir} requires list`)).to.eql([
      'approvals  in the file, not yet in the store',
    ]);
    await ok(`-C ${dir} --module approvals.mjs set /content title=Home`);
  }

  before(async () => {
    writeFileSync('approvals.mjs', MODULE);
    await ok('init v1');
    await ok('-C v1 set /apps version=1');
  });

  it('refuse every write without it, and read, clone and back up', async () => {
    await strict('prod');
    await ok('clone prod staging');
    await ok('-C staging --module approvals.mjs set /news title=News');
    await ok('-C prod backup saved');
    const revision = await head('prod');
    for (const line of [
      '-C prod set /content title=Other',
      '-C prod rm /content',
      '-C prod gc',
      '-C prod index add title',
      '-C prod checkpoint create',
      '-C prod mount add code v1 --paths /apps',
      `-C prod restore ${revision}`,
      '-C prod serve --port 0',
      '-C prod seal',
      'migrate v1 prod',
      '-C staging promote /news',
      '-C staging refresh',
      '-C saved set /content title=Other',
    ]) {
      expect(await refused('MODULE_REQUIRED', line)).to.include('--module');
    }
    expect(await head('prod')).to.equal(revision);
    await ok('-C staging --module approvals.mjs promote /news');
    expect(await names('-C prod ls')).to.eql(['content', 'news']);
  });

  it('lift it once the file no longer lists it', async () => {
    await strict('old');
    await refused('INVALID_STATE', '-C old requires lift approvals');
    writeFileSync('old/mounts.yaml', '');
    await refused('MODULE_REQUIRED', '-C old set /a b=c');
    expect((await cns('-C old --module approvals.mjs set /a b=c')).stderr).to.include('lift');
    const [{ revision }] = await json('-C old requires lift approvals -m Retired');
    expect((await json('-C old log -n 1'))[0]).to.include({
      revision,
      message: 'Lift the requirement of approvals: Retired',
    });
    expect(await ok('-C old requires list')).to.eql([]);
    await ok('-C old set /a b=d');
  });
});

describe('previews of adding and removing a mount', () => {
  inTemporaryFolder();

  it('print the difference and change nothing', async () => {
    await ok('init v1');
    await ok('-C v1 set /apps');
    await ok('init prod');
    for (const [line, type] of [
      ['-C prod mount add code v1 --paths /apps', 'nodeAdded'],
      ['-C prod mount remove code', 'nodeRemoved'],
    ]) {
      const state = async () => [await head('prod'), readFileSync('prod/mounts.yaml', 'utf8')];
      const before = await state();
      expect((await json(`${line} --dry-run`))[0]).to.include({ type, path: '/apps' });
      expect(await state()).to.eql(before);
      await ok(line);
    }
  });
});
