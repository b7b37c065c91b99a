import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'chai';
import { openInstance } from '../../index.js';
import { head, inTemporaryFolder, ok, ROOT } from '../support/cli.js';

describe('cns watch as a process', function () {
  this.timeout(60_000);
  inTemporaryFolder();
  const children = [];
  before(async () => {
    for (const name of ['v1', 'v2']) {
      await ok(`init ${name}`);
      await ok(`-C ${name} set /libs release=${name}`);
      await ok(`-C ${name} seal`);
    }
    await ok('init prod');
    await ok('-C prod mount add libs v1 --paths /libs');
    await ok('-C prod set /a n=0');
  });
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

  async function start() {
    const TMPDIR = resolve(mkdtempSync('tmp-'));
    const loader = join(ROOT, 'node_modules/tsx/dist/loader.mjs');
    const args = ['-C', 'prod', 'watch', '--json', '--since', await head('prod')];
    const child = spawn(
      process.execPath,
      ['--import', loader, join(ROOT, 'cli/main.ts'), ...args],
      {
        env: { ...process.env, TMPDIR },
      },
    );
    children.push(child);
    const exit = once(child, 'close');
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    let stderr = '';
    child.stderr.on('data', (chunk) => (stderr += chunk));
    return {
      child,
      next: async () => JSON.parse((await lines.next()).value),
      async outcome() {
        const [status] = await exit;
        const leftovers = readdirSync(TMPDIR).filter((name) => name.startsWith('cns-'));
        return { status, stderr, leftovers };
      },
    };
  }

  it('misses nothing beside an application, and leaves nothing on SIGINT', async () => {
    const { child, next, outcome } = await start();
    const instance = await openInstance('prod');
    const set = async (n: number) =>
      (await instance.store.update((root) => root.child('a').setProperty('n', n))).revision;
    const made = [await set(-1)];
    const heard = [(await next()).revision];
    for (let n = 0; n < 1500; n++) made.push(await set(n));
    while (heard.length < made.length) heard.push((await next()).revision);
    expect(heard).to.deep.equal(made);

    for (let n = 0; n < 500; n++) {
      await set(n);
      if (n === 250) child.kill('SIGINT');
    }
    await instance.close();
    expect(await outcome()).to.deep.equal({ status: 130, stderr: '', leftovers: [] });
  });

  it('sees cns set and a swap, and ends quietly once its reader has left', async () => {
    const { child, next, outcome } = await start();
    await ok('-C prod set /a n=set');
    expect(await next()).to.include({ type: 'propertyChanged', path: '/a' });
    await ok('-C prod mount swap libs v2');
    const change = await next();
    expect(change).to.include({ path: '/libs', mount: 'libs', revision: await head('prod') });
    expect([change.before.values, change.after.values]).to.deep.equal([['v1'], ['v2']]);

    child.stdout.destroy();
    await ok('-C prod set /a n=unread');
    expect(await outcome()).to.deep.equal({ status: 0, stderr: '', leftovers: [] });
  });

  it('goes on beside a broken configuration file, and waits for a store that is away', async () => {
    const { child, next } = await start();
    const instance = await openInstance('prod');
    const set = (n: number) => instance.store.update((root) => root.child('a').setProperty('n', n));
    await set(1);
    await next();
    const good = readFileSync('prod/mounts.yaml');
    writeFileSync('prod/mounts.yaml', 'mounts: [');
    const { revision } = await set(2);
    expect(await next()).to.include({ revision });
    writeFileSync('prod/mounts.yaml', good);
    await instance.close();

    const warning = once(child.stderr, 'data');
    renameSync('prod/nodes', 'away');
    expect(String(await warning)).to.include('REPLICA_BEHIND');
    renameSync('away', 'prod/nodes');
    await ok('-C prod set /a n=back');
    expect(await next()).to.include({ revision: await head('prod') });
  });
});
