import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { run } from '../../../cli/run.js';
import { openInstance, TYPES, type Instance, type NodeState } from '../../../index.js';
import { listen } from '../../../instance/sharing/listener.js';
import * as cli from '../../support/cli.js';

const { cnsWith, names, ok, refused } = cli;

describe('commands beside the process that holds an instance', () => {
  cli.inTemporaryFolder();
  let app: Instance;
  const rules = new ContainerModule(({ bind }) => {
    bind(TYPES.Provides).toConstantValue('rules');
    bind(TYPES.CommitHook).toConstantValue((_: NodeState, after: NodeState) => {
      if (after.hasChildNode('forbidden')) throw new Error('Not that one.');
      return after;
    });
  });
  const join = () => openInstance('site', { multiProcess: true, modules: [rules] });
  before(async () => {
    await ok('init site');
    app = await join();
  });
  after(() => app.close());

  it("goes through that process's hooks", async () => {
    await ok('-C site set /allowed');
    expect(app.store.getRoot().hasChildNode('allowed')).to.equal(true);
    expect(await refused('MODULE_ERROR', '-C site set /forbidden')).to.include('Not that one.');
  });

  it('takes a --module only if that process provides its names', async () => {
    for (const name of ['rules', 'other']) {
      const bind = `bind(Symbol.for('composite-node-store/Provides')).toConstantValue('${name}')`;
      fs.writeFileSync(
        `${name}.mjs`,
        `export default { id: 0, load: ({ bind }) => void ${bind} };`,
      );
    }
    await ok('-C site set /named --module rules.mjs');
    await refused('INVALID_ARGUMENT', '-C site set /unnamed --module other.mjs');
  });

  it('runs other commands while one waits for its input', async () => {
    const stdin = new PassThrough();
    const io = { stdin, stdout: cli.sink(), stderr: cli.sink() };
    const slow = run(['-C', 'site', 'set', '/slow', '--file', 'data=-'], io);
    await once(stdin, 'newListener');
    await Promise.all([1, 2, 3].map((n) => ok(`-C site set /slow/n${n}`)));
    stdin.end('bytes');
    expect(await slow).to.equal(0);
    expect(await names('-C site ls /slow')).to.have.length(3);
    expect((await cli.cns('-C site cat /slow/data')).stdout).to.equal('bytes');
  });

  it('keeps a relative source relative, and refuses an empty one', async () => {
    for (const line of ['init v1', '-C v1 set /apps', 'seal v1']) await ok(line);
    await ok('-C site mount add code v1 --paths /apps');
    expect(fs.readFileSync('site/mounts.yaml', 'utf8')).to.include('source: ../v1');
    await refused('INVALID_ARGUMENT', '-C site mount swap code', '');
    await refused('INVALID_ARGUMENT', '-C site import', '');
  });

  it('draws the progress of the other process', async () => {
    const { status, stderr } = await cnsWith(
      { tty: true },
      '-C site import --include-paths /conf',
      cli.SITE,
    );
    expect([status, stderr.includes('Importing [')]).to.eql([0, true]);
  });

  it('collects, indexes, keeps, restores and promotes', async () => {
    const [id] = await ok('-C site checkpoint create');
    for (const line of ['clone site stage', '-C stage set /staged', '-C stage promote /staged'])
      await ok(line);
    expect(app.store.getRoot().hasChildNode('staged')).to.equal(true);
    await ok('-C stage set /forbidden');
    await refused('MODULE_ERROR', '-C stage promote /forbidden');
    for (const line of ['index add n', 'gc --keep 0', `restore ${id}`, `checkpoint release ${id}`])
      await ok(`-C site ${line}`);
    expect([app.store.getRoot().hasChildNode('staged'), app.store.checkpoints()]).to.eql([
      false,
      [],
    ]);
  });

  it('never writes past the hooks while the owner changes', async () => {
    for (let round = 0; round < 3; round++) {
      const [old, next] = [app, await join()];
      app = next;
      await Promise.all([
        old.close(),
        refused('MODULE_ERROR', '-C site set /forbidden'),
        ok(`-C site set /round${round}`),
      ]);
      await refused('MODULE_ERROR', '-C site set /forbidden');
    }
    expect(await names('-C site ls /')).to.include.members(['round0', 'round1', 'round2']);
  });

  it('neither seals nor drops what an application has open', async () => {
    await ok('clone site shared');
    const other = await openInstance('shared', { multiProcess: true });
    for (const line of ['seal shared', 'drop shared']) {
      expect(await refused('STORE_LOCKED', line)).to.include('Stop all of its processes');
    }
    await other.close();
    await ok('drop shared');
  });

  it('says COMMIT_UNKNOWN if the owner goes after it has started', async () => {
    await ok('init lost');
    const instance = await openInstance('lost');
    const answers = new Map([['operation', { answer: async () => undefined }]]);
    const listener = await listen(instance, answers);
    await refused('COMMIT_UNKNOWN', '-C lost set /a').finally(() => listener.close());
    await instance.close();
  });

  it('refuses a server of the first protocol, and ignores what a dead one left', async () => {
    await ok('init old');
    const socket = resolve(fs.mkdtempSync('s'), 's');
    const address = { dir: resolve('old'), socket, token: 't' };
    fs.writeFileSync('old/server.json', JSON.stringify(address), { mode: 0o600 });
    const silent = createServer((client) => client.resume()).listen(socket);
    await once(silent, 'listening');
    expect(await refused('STORE_LOCKED', '-C old set /a')).to.include('Another version');
    await once(silent.close(), 'close');
    await ok('-C old set /a');
  });
});
