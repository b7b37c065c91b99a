import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { loadConfig } from '../../mounts/config/config.js';
import { openInstance } from '../../index.js';
import { failure } from '../composite/support.js';
import { cns, head, inTemporaryFolder, json, ok, refused, ROOT } from '../support/cli.js';

const FORBID = 'checks:\n  forbiddenNodeTypes: my:Secret\n';

async function site(name: string, release: string, checks = '') {
  await ok(`init ${name}`);
  await ok(`-C ${name} mount add code ${release} --paths /apps`);
  appendFileSync(`${name}/mounts.yaml`, checks);
}

describe('cns and mount checks', function () {
  this.timeout(30_000);
  inTemporaryFolder();
  before(async () => {
    for (const [name, type] of [
      ['good', 'my:Page'],
      ['bad', 'my:Secret'],
    ]) {
      await ok(`init ${name}`);
      await ok(`-C ${name} set /apps/a jcr:primaryType={Name}${type} jcr:uuid=lib`);
      await ok(`-C ${name} seal`);
    }
  });

  it('refuses a swap in every way, and the old mounts go on serving', async () => {
    await site('swapped', 'good', FORBID);
    const file = readFileSync('swapped/mounts.yaml', 'utf8');
    const refusesSwap = async (flags = '') =>
      expect(
        await refused('MOUNT_CHECK_FAILED', `-C swapped mount swap code bad ${flags}`),
      ).to.include('/apps/a');
    await refusesSwap();
    await refusesSwap('--dry-run');
    const instance = await openInstance('swapped');
    try {
      const { revision } = instance.store.getRoot();
      await refusesSwap();
      expect((await failure(() => instance.swapMount('code', 'bad'))).paths).to.deep.equal([
        '/apps/a',
      ]);
      const root = instance.store.getRoot();
      expect(root.revision).to.equal(revision);
      expect(root.getChildNode('apps').getChildNode('a').getName('jcr:primaryType')).to.equal(
        'my:Page',
      );
      expect(readFileSync('swapped/mounts.yaml', 'utf8')).to.equal(file);

      appendFileSync('swapped/mounts.yaml', '  crossMountReferences: true\n');
      await instance.reload();
      const commit = () => instance.store.update((top) => top.setProperty('r', 'lib', 'Reference'));
      expect((await failure(commit)).code).to.equal('CROSS_MOUNT_REFERENCE');
    } finally {
      await instance.close();
    }
  });

  for (const repair of ['swap code good', 'remove code']) {
    it(`reads a failing instance, and repairs it with mount ${repair}`, async () => {
      const dir = repair.split(' ')[0];
      await site(dir, 'bad', FORBID);
      await refused('MOUNT_CHECK_FAILED', `-C ${dir} set /content a=1`);
      await ok(`-C ${dir} get /apps/a`);
      const { status, stdout } = await cns(`-C ${dir} mount check --json`);
      expect(status).to.equal(1);
      expect(JSON.parse(stdout).problems).to.deep.equal([
        {
          check: 'forbiddenNodeTypes',
          path: '/apps/a',
          mount: 'code',
          message: 'has the forbidden type my:Secret',
        },
      ]);
      await ok(`-C ${dir} mount ${repair}`);
      await ok(`-C ${dir} set /content a=1`);
      expect(await json(`-C ${dir} mount check`)).to.deep.equal([{ ok: true, problems: [] }]);
    });
  }

  it('keeps the switches in clones and backups, and records them once', async () => {
    await site('kept', 'good', `${FORBID}  uniqueValues: false\n`);
    await ok('-C kept set /content a=1');
    const revision = await head('kept');
    await (await openInstance('kept')).close();
    expect(await head('kept')).to.equal(revision);
    await ok('clone kept linked');
    await ok('clone kept detached --detach');
    await ok('-C kept backup saved');
    for (const dir of ['linked', 'detached', 'saved']) {
      const { checks } = await loadConfig(dir);
      expect(checks).to.deep.equal({ uniqueValues: false, forbiddenNodeTypes: ['my:Secret'] });
    }
  });

  it('refreshes a clone across content that moved into a release', async () => {
    await ok('init empty');
    await ok('init moved');
    const added = await cns('-C moved mount add code empty --paths /apps');
    expect(added.status).to.equal(0);
    expect(added.stderr).to.include('shows nothing at "/apps"');
    await ok('-C moved index add jcr:uuid --unique');
    await ok('-C moved set /content jcr:uuid=lib');
    for (const clone of ['follower', 'keeper']) await ok(`clone moved ${clone}`);
    await ok('-C keeper mv /content /mine');
    await ok('-C moved rm /content');
    await ok('-C moved mount swap code good');

    await ok('-C follower refresh');
    await ok('-C follower get /apps/a');
    await ok('-C follower mount check');
    expect(await refused('MOUNT_CHECK_FAILED', '-C keeper refresh --ours')).to.include('/mine');
    await ok('-C keeper refresh --discard');
    await ok('-C keeper mount check');
  });

  it('gives the line of a wrong switch', async () => {
    await ok('init wrong');
    for (const [line, problem] of [
      ['uniqueValue: true', 'checks.uniqueValue is not a known key. Did you mean "uniqueValues"?'],
      ['uniqueValues: maybe', 'checks.uniqueValues is not valid. Write true or false'],
      [
        'forbiddenNodeTypes: a:b, c:d',
        'checks.forbiddenNodeTypes is not valid. "a:b, c:d" looks like',
      ],
    ]) {
      writeFileSync('wrong/mounts.yaml', `checks:\n  ${line}\n`);
      expect(await refused('INVALID_CONFIG', '-C wrong ls /')).to.include(
        `mounts.yaml:2: ${problem}`,
      );
    }
  });

  it('warns at seal, and seals', async () => {
    await site('holder', 'good');
    await ok('-C holder set /content jcr:uuid=own');
    await ok('-C holder index add jcr:uuid --unique');
    await ok('init next');
    appendFileSync('next/mounts.yaml', FORBID);
    await ok(
      '-C next set /apps/a jcr:primaryType={Name}my:Secret jcr:uuid=own ref={Reference}gone',
    );
    const { status, stdout, stderr } = await cns('seal next --against holder --json');
    expect(status).to.equal(0);
    expect(JSON.parse(stdout).warnings).to.have.length(4);
    expect(stderr)
      .to.include('Warning: /apps/a: has the forbidden type my:Secret')
      .and.include('"ref" refers to "gone", which is not in the release')
      .and.include('shares the unique jcr:uuid "own" with /content');
    await refused('READ_ONLY', '-C next set /apps/b a=1');
  });

  describe('--module', () => {
    const write = (file: string, exported: string) =>
      writeFileSync(
        file,
        `import { ContainerModule } from '${pathToFileURL(join(ROOT, 'node_modules/inversify/lib/index.js'))}';
        const binding = (name, value) => new ContainerModule(({ bind }) => {
          bind(Symbol.for('composite-node-store/' + name)).toConstantValue(value);
        });
        export default ${exported};`,
      );
    before(() => {
      write(
        'hook.mjs',
        `binding('CommitHook', (_, after) => {
        if (after.hasChildNode('tmp')) throw new Error('No /tmp');
        return after;
      })`,
      );
      write(
        'check.mjs',
        `[binding('MountCheck', { name: 'mine', check: ({ report }) => report('/apps', 'is wrong') })]`,
      );
    });

    it("runs a module's hooks in set, import and promote", async () => {
      await site('prod', 'good');
      await ok('clone prod staging');
      await ok('-C staging set /tmp a=1');
      await ok('-C staging export /tmp --out tmp.jsonl');
      for (const line of [
        '-C prod set /tmp a=1',
        '-C prod import tmp.jsonl',
        '-C staging promote /tmp',
      ]) {
        const { status, stderr } = await cns(`--module hook.mjs ${line}`);
        expect(status, line).to.equal(1);
        expect(stderr, line).to.equal('MODULE_ERROR: No /tmp\n');
      }
      await ok('-C staging promote /tmp');
    });

    it("prints an instance's warnings with the command's own, after an error", async () => {
      await site('warned', 'good');
      write('star.mjs', `binding('Observer', { options: { paths: ['/a*'] }, handler() {} })`);
      const flags = '-C warned --module star.mjs --module hook.mjs';
      const warning = '[PATH_MATCHES_NOTHING] Warning: The path "/a*" is taken literally';
      const done = await cns(`${flags} set /a b=1`);
      expect([done.status, done.stderr.split(',')[0]]).to.deep.equal([0, warning]);
      const { stderr } = await cns(`${flags} set /tmp b=1`);
      expect(stderr.split(',')[0]).to.equal(`MODULE_ERROR: No /tmp\n${warning}`);
    });

    it("runs a module's checks, of several files", async () => {
      await site('custom', 'good');
      const flags = '-C custom --module check.mjs --module hook.mjs';
      for (const line of ['set /a b=1', 'mount swap code bad', 'gc']) {
        expect(await refused('MOUNT_CHECK_FAILED', `${flags} ${line}`)).to.include(
          'is wrong [mine]',
        );
      }
      await ok(`${flags} ls /`);
      await ok(`${flags} mount remove code`);
    });

    it('refuses a file that is missing, broken or no module', async () => {
      writeFileSync('broken.mjs', 'export default {');
      writeFileSync('plain.mjs', 'export const a = 1;');
      for (const file of ['missing.mjs', 'good', 'broken.mjs', 'plain.mjs']) {
        expect(await refused('INVALID_ARGUMENT', `--module ${file} -C good ls /`)).to.include(file);
      }
    });
  });
});
