import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { openInstance } from '../../index.js';
import { head, inTemporaryFolder, names, ok, ROOT } from '../support/cli.js';

function shell(script: string, cwd = '.') {
  const env = { ...process.env, NODE: process.execPath, ROOT };
  const prelude =
    'set -o pipefail; cns() { "$NODE" --import "$ROOT/node_modules/tsx/dist/loader.mjs" "$ROOT/cli/main.ts" "$@"; }';
  const { status, stdout, stderr } = spawnSync('bash', ['-c', `${prelude}; ${script}`], {
    cwd,
    env,
    encoding: 'utf8',
  });
  return { status, stdout, stderr };
}

describe('cns as a process', function () {
  this.timeout(120_000);
  inTemporaryFolder();
  before(async () => {
    await ok('init .');
    const instance = await openInstance('.');
    await instance.store.update((root) => {
      const wide = root.child('wide');
      for (let i = 0; i < 20_000; i++) wide.child(`n${i}`);
    });
    await instance.close();
  });

  it('exits with 0, 1 and 2', () => {
    const { stdout } = shell('for a in ls "ls /no" sl; do cns $a >/dev/null; echo $?; done');
    expect(stdout).to.equal('0\n1\n2\n');
  });

  it('ends quietly when head has had enough', () => {
    for (const command of ['ls /wide', 'export']) {
      const { status, stdout, stderr } = shell(`cns ${command} | head -n 1 | wc -l`);
      expect([status, stdout.trim(), stderr]).to.deep.equal([0, '1', '']);
    }
  });

  it('pages under a wide node', async () => {
    const all = await names('ls /wide');
    expect(all).to.have.length(20_000);
    expect(await names('ls /wide --offset 15000 --limit 3')).to.deep.equal(all.slice(15000, 15003));
  });

  it('changes nothing when a file cannot grow, as on a full disk', async () => {
    writeFileSync('big.bin', randomBytes(4 << 20));
    const before = await head('.');
    const { status, stderr } = shell("trap '' XFSZ; ulimit -f 2048; cns set /big --file a=big.bin");
    expect(stderr).to.match(/^(IO_ERROR|WRITE_FAILED): [^\n]+\n$/);
    expect([status, await head('.')]).to.deep.equal([1, before]);
  });

  it('imports nothing when the disk fills, and all of it once there is room', async () => {
    const lines = Array.from({ length: 6000 }, (_, i) => {
      const p = { type: 'String', multiple: false, values: [randomBytes(500).toString('hex')] };
      return JSON.stringify({ path: `/bulk/n${i}`, props: { p } });
    });
    writeFileSync('bulk.jsonl', lines.join('\n'));
    const before = await head('.');
    const { status, stderr } = shell("trap '' XFSZ; ulimit -f 2048; cns import bulk.jsonl");
    expect(stderr).to.match(/^WRITE_FAILED: [^\n]+\n$/);
    expect([status, await head('.')]).to.deep.equal([1, before]);
    expect((await ok('import bulk.jsonl'))[0]).to.include('6001 added');
  });

  it('runs the tour twice, and every command that it suggests', async () => {
    const tour = `"$NODE" --import tsx "$ROOT/examples/tour.ts"`;
    expect(shell(tour, ROOT)).to.include({ status: 0, stderr: '' });
    const { status, stdout } = shell(tour, ROOT);
    expect(status).to.equal(0);
    expect(stdout).to.include('MOUNT_READ_ONLY').and.include('nodeAdded /content/harbour/winter');
    const suggested = stdout.match(/(?<=node dist\/cli\/main\.js ).*/g) ?? [];
    expect(suggested).not.to.have.length(0);
    process.chdir(ROOT);
    for (const line of suggested) {
      const words = shell(`printf '%s\\n' ${line}`).stdout.trimEnd().split('\n');
      expect(await ok('', ...words), line).not.to.have.length(0);
    }
  });
});
