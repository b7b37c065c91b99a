/** Installs the working tree outside the checkout, as users do, and runs the README's example. */
import { expect } from 'chai';
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const checkout = fileURLToPath(new URL('../..', import.meta.url));

// What `npm run` or a git hook passes down would point the commands back at the checkout.
const INHERITED = /^(GIT_|npm_(package|lifecycle|command|config_local_prefix))/;
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
};

async function run(cwd, command, ...args) {
  const PATH = [join(cwd, 'node_modules', '.bin'), process.env.PATH].join(delimiter);
  const { stdout } = await promisify(execFile)(command, args, { cwd, env: { ...env, PATH } }).catch(
    (error) => expect.fail(`${error.message}${error.stdout}`),
  );
  return stdout;
}

function readmeExample(language, containing) {
  const blocks = fs.readFileSync(join(checkout, 'README.md'), 'utf8').split('```');
  const block = blocks.find((text) => text.startsWith(language) && text.includes(containing));
  return block!.slice(language.length);
}

describe('the installed package', () => {
  let scratch, source;

  before(async () => {
    scratch = fs.mkdtempSync(join(tmpdir(), 'cns-test-'));
    source = join(scratch, 'source');
    fs.mkdirSync(source);
    const git = (...args) => run(checkout, 'git', `--git-dir=${source}/.git`, ...args);
    await run(source, 'git', 'init');
    await git('--work-tree=.', 'add', '.');
    const author = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
    await git(...author.flatMap((setting) => ['-c', setting]), 'commit', '--no-verify', '-m', '.');
    await run(source, 'git', 'checkout', '.');
  });
  after(() => fs.rmSync(scratch, { recursive: true, force: true }));

  async function expectWorkingInstall(specifier, ...tscOptions) {
    const app = fs.mkdtempSync(join(scratch, 'app-'));
    fs.writeFileSync(join(app, 'package.json'), '{ "type": "module" }');
    await run(app, 'npm', 'install', specifier, '@types/node@20');

    fs.cpSync(join(checkout, 'examples', 'site'), join(app, 'examples', 'site'), {
      recursive: true,
    });
    const output = await run(app, 'sh', '-ec', readmeExample('sh', 'cns clone'));
    expect(output).to.include('/content/harbour');
    const refused = await run(
      app,
      'sh',
      '-c',
      'cns -C staging set /apps/harbour x=1 2>&1; echo $?',
    );
    expect(refused).to.match(/^MOUNT_READ_ONLY: .*\n1\n$/);

    fs.writeFileSync(join(app, 'readme.ts'), readmeExample('ts', 'openInstance'));
    fs.copyFileSync(new URL('fixtures/consumer.ts', import.meta.url), join(app, 'consumer.ts'));
    const tsc = join(checkout, 'node_modules', 'typescript', 'bin', 'tsc');
    const options = '--strict --module nodenext --target es2022 --types node'.split(' ');
    await run(app, process.execPath, tsc, ...options, ...tscOptions, 'readme.ts', 'consumer.ts');
    expect(await run(app, process.execPath, 'readme.js')).to.match(/\/content\/news\n(.*\n)*Hello/);
    expect(await run(app, process.execPath, 'consumer.js')).to.equal('Draft\ntrue\nhook\ncode\n');
    await expectOneLibrary(app);
  }

  /** The module in `other` finds a second installation, as one does beside a global `cns`. */
  async function expectOneLibrary(app) {
    const installed = join('node_modules', 'composite-node-store');
    fs.cpSync(join(app, installed), join(app, 'other', installed), { recursive: true });
    await run(app, 'cns', 'init', 'plain');
    for (const file of ['module.js', 'other/module.js']) {
      fs.copyFileSync(new URL('fixtures/module.js', import.meta.url), join(app, file));
      const set = `cns -C plain --module=${file} set /a x=1 2>&1 | tail -n 1`;
      expect(await run(app, 'sh', '-c', set)).to.equal('INVALID_VALUE: Help: true\n');
    }
  }

  async function fromTarball() {
    fs.symlinkSync(join(checkout, 'node_modules'), join(source, 'node_modules'));
    const [{ filename }] = JSON.parse(await run(source, 'npm', 'pack', '--json'));
    await expectWorkingInstall(join(source, filename), '--exactOptionalPropertyTypes');
  }

  it('works from npm pack and from a git URL', async () => {
    // Side by side to save time, for which the declarations are also checked only once.
    const results = await Promise.allSettled([
      fromTarball(),
      expectWorkingInstall(`git+${pathToFileURL(source)}`, '--skipLibCheck'),
    ]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  });
});
