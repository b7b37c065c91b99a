/** `cns migrate` and `cns split` in a process that gets SIGKILL at a chosen step. */
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { openInstance } from '../../../index.js';
import { cns, inTemporaryFolder, json, names, ok, ROOT } from '../../support/cli.js';

const url = (file) => pathToFileURL(join(ROOT, file)).href;
const INVERSIFY = JSON.stringify(import.meta.resolve('inversify'));
const DIE = "process.kill(process.pid, 'SIGKILL')";

function writeModule(file, body) {
  writeFileSync(
    file,
    `import fs from 'node:fs/promises';
    import { syncBuiltinESMExports } from 'node:module';
    import { ContainerModule } from ${INVERSIFY};
    const hook = Symbol.for('composite-node-store/CommitHook');
    export default new ContainerModule(({ bind }) => { ${body} });`,
  );
}

const afterRename = (pattern: RegExp, count = 1) => `
  const { rename } = fs;
  let left = ${count};
  fs.rename = async (from, to) => {
    await rename(from, to);
    if (${pattern}.test(to) && --left === 0) ${DIE};
  };
  syncBuiltinESMExports();`;

function killed(line, body) {
  writeModule('killer.mjs', body);
  const node = ['--import', url('node_modules/tsx/dist/loader.mjs'), join(ROOT, 'cli/main.ts')];
  const { signal, stderr } = spawnSync(
    process.execPath,
    [...node, ...line.split(' '), '--module', 'killer.mjs'],
    { env: { ...process.env, TSX_TSCONFIG_PATH: join(ROOT, 'tsconfig.json') } },
  );
  expect(signal, String(stderr)).to.equal('SIGKILL');
}

async function hashOf(dir) {
  const instance = await openInstance(dir, { readOnly: true });
  const { hash } = instance.store.getRoot();
  await instance.close();
  return hash;
}

describe('an interrupted migration', function () {
  this.timeout(120_000);
  inTemporaryFolder();
  let hash;
  before(async () => {
    await ok('init old');
    const instance = await openInstance('old');
    ({ hash } = await instance.store.update((root) => {
      for (let i = 0; i < 1500; i++) {
        const node = root.child(['apps', 'libs', 'content'][i % 3]).child(`n${i}`);
        node.setProperty('text', String(i).padEnd(1000));
        if (i % 50 === 0) node.setProperty('data', Buffer.from(`binary ${i}`));
      }
    }));
    await instance.close();
  });

  it('resumes, and writes nothing twice', async () => {
    const line = 'migrate old new --copy-binaries';
    killed(line, afterRename(/[0-9a-f]{64}$/, 28));
    expect(await names('-C new ls /')).to.deep.equal([]);
    const [result] = await json(line);
    expect(result.binariesFound).to.be.at.least(28);
    expect(result.binaries + result.binariesFound).to.equal(30);
    expect(result.recordsFound).to.be.above(0);
    expect(await hashOf('new')).to.equal(hash);
    await ok('-C new check');
    expect(await ok(line)).to.deep.equal(['new is up to date']);
  });

  it("runs a module's hook", async () => {
    const edit = "(_, after) => after.builder().setProperty('seen', true).getNodeState()";
    writeModule('hook.mjs', `bind(hook).toConstantValue(${edit});`);
    const line = 'migrate old hooked --copy-binaries --include-paths /apps --module hook.mjs';
    await ok(line);
    expect((await ok('-C hooked get /')).join()).to.include('seen');
    expect(await ok(line)).to.deep.equal(['hooked is up to date']);
  });

  it('completes a split that is killed at each step in turn', async () => {
    const line = 'split old --mount apps=/apps --mount libs=/libs';
    for (const step of [/[0-9a-f]{64}$/, /releases.apps$/, /old.mounts\.yaml$/]) {
      killed(line, afterRename(step));
      expect(await hashOf('old')).to.equal(hash);
    }
    const { status, stdout, stderr } = await cns(line, '--json');
    expect(status).to.equal(0);
    expect(JSON.parse(stdout).hash).to.equal(hash);
    // The last kill left mounts in the file that no revision had recorded yet.
    expect(stderr.replace(/ to \S+releases/g, ' to releases').split('\n')).to.eql([
      'Warning: Mount "apps" has changed from nothing to releases/apps (/apps).',
      'Warning: Mount "libs" has changed from nothing to releases/libs (/libs).',
      '',
    ]);
    await ok('-C old check');
    await ok('-C old mount remove libs');
    expect(await names('-C old ls /')).to.have.members(['apps', 'content']);
  });
});
