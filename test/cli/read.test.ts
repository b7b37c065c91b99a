import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { openInstance } from '../../index.js';
import {
  buildSite,
  head,
  inTemporaryFolder,
  json,
  names,
  ok,
  cns,
  refused,
  SITE,
} from '../support/cli.js';

describe('cns reading commands', () => {
  const logo = readFileSync(join(SITE, 'content/dam/logo.png'));
  inTemporaryFolder();
  before(buildSite);

  it('ls shows the mount of each child', async () => {
    const rows = (await ok('-C prod ls')).map((line) => line.split(/ +/));
    expect(rows).to.have.deep.members([
      ['apps', 'nt:folder', '1', 'code'],
      ['libs', 'nt:folder', '1', 'code'],
      ['conf', 'nt:folder', '1', '<default>'],
      ['content', 'nt:folder', '2', '<default>'],
    ]);
  });

  it('ls follows the order of children, and pages', async () => {
    const ls = 'ls /content/harbour -C prod';
    expect(await names(ls)).to.deep.equal(['jcr:content', 'timetable', 'fares']);
    expect(await names(`${ls} --offset 1 --limit 1`)).to.deep.equal(['timetable']);
    expect(await names(`${ls} --offset 3`)).to.deep.equal([]);
  });

  it('tree draws a subtree', async () => {
    expect(await ok('-C prod tree /content/harbour --depth 2')).to.deep.equal([
      '/content/harbour  [<default>]',
      '├── jcr:content  [<default>]',
      '├── timetable  [<default>]',
      '│   └── jcr:content  [<default>]',
      '└── fares  [<default>]',
      '    └── jcr:content  [<default>]  (1 not shown)',
    ]);
    expect(await json('-C prod tree /apps --depth 0')).to.deep.equal([
      {
        path: '/apps',
        name: 'apps',
        primaryType: 'nt:folder',
        children: 1,
        mount: 'code',
        depth: 0,
      },
    ]);
  });

  it('tree pages, and says what it left out', async () => {
    expect(await ok('-C prod tree /content/harbour --offset 1 --limit 1')).to.deep.equal([
      '/content/harbour  [<default>]  (2 not shown)',
      '├── timetable  [<default>]',
      '│   └── jcr:content  [<default>]',
    ]);
  });

  it('get prints properties', async () => {
    expect(await ok('-C prod get /conf/harbour/settings')).to.have.members([
      'jcr:primaryType=nt:unstructured',
      'languages=[en,fr]',
      'pageSize={Long}20',
    ]);
    const props = { version: { type: 'String', multiple: false, values: ['1.0.0'] } };
    expect(await json('-C prod get /apps/harbour version')).to.deep.equal([
      { path: '/apps/harbour', mount: 'code', props },
    ]);
  });

  it('cat prints exact bytes, or a bare value', async () => {
    expect((await cns('-C prod cat /content/dam/logo.png')).bytes).to.deep.equal(logo);
    expect(await json('-C prod cat /content/dam/logo.png')).to.deep.equal([
      { base64: logo.toString('base64') },
    ]);
    expect(await ok('-C prod cat /apps/harbour/site.css')).to.include('body {');
    expect(await ok('-C prod cat /conf/harbour/settings/languages')).to.deep.equal(['en', 'fr']);
    expect(await json('-C prod cat /apps/harbour/version')).to.deep.equal([{ text: '1.0.0' }]);
  });

  it('says what is missing', async () => {
    for (const command of ['ls', 'tree', 'get', 'cat', 'export', 'diff prod prod --path']) {
      expect(await refused('NOT_FOUND', `-C prod ${command} /content/no/x`)).to.include('/no/x');
    }
    expect(await refused('NOT_FOUND', '-C prod cat /content')).to.include('not a file');
    expect(await refused('NOT_FOUND', '-C prod get /content title')).to.include('"title"');
    await refused('REVISION_NOT_FOUND', '-C prod ls --revision yesterday');
  });

  it('mount list gives the source', async () => {
    const [mount, ...others] = await json('-C prod mount list');
    expect(mount).to.deep.include({
      name: 'code',
      paths: ['/apps', '/libs'],
      source: resolve('v1'),
      status: 'sealed',
    });
    expect(others).to.deep.equal([]);
  });

  it('export and import carry the whole tree, with its binaries', async () => {
    const lines = await ok('-C prod export --format jsonl');
    const [summary] = await json('-C prod export --out all.jsonl');
    expect(summary).to.include({ nodes: lines.length, binaries: 2 });
    await ok('init copy');
    expect((await json('-C copy import all.jsonl'))[0].committed).to.equal(true);
    expect(await ok('diff prod copy')).to.deep.equal([]);
    expect((await cns('-C copy cat /content/dam/logo.png')).bytes).to.deep.equal(logo);
    expect(await ok('-C copy import all.jsonl')).to.deep.equal(['Nothing changed']);
  });

  it('import takes --at and --exclude-paths', async () => {
    await ok('init part');
    await ok('-C part import --exclude-paths /apps,/libs --exclude-paths /conf', SITE);
    expect(await names('-C part ls')).to.deep.equal(['content']);
    await ok('-C part import --at /old', SITE);
    expect(await names('-C part ls /old')).to.have.members(['apps', 'libs', 'conf', 'content']);
  });

  it('export writes a package of an earlier revision', async () => {
    await ok('init packed');
    await ok('-C packed set /a/b n=1');
    const revision = await head('packed');
    await ok('-C packed set /a/later n=2');
    await ok('init unpacked');
    for (const target of ['--out a.zip', '--format vault --out a-package']) {
      const [result] = await json(`-C packed export /a --revision ${revision} ${target}`);
      expect(result).to.deep.equal({ revision, nodes: 2, binaries: 0 });
      await ok('-C unpacked import', target.split(' ').at(-1));
      expect(await names('-C unpacked ls /a')).to.deep.equal(['b']);
    }
  });

  it('works beside a writer', async () => {
    const revision = await head('prod');
    const writer = await openInstance('prod');
    try {
      for (const command of ['ls', 'tree', 'get /conf', 'export', 'log', 'mount list']) {
        expect(await ok(`-C prod ${command}`)).not.to.have.length(0);
      }
      expect(await ok('-C prod checkpoint list')).to.deep.equal([]);
      const [clone] = await json('clone prod beside');
      const [fork, ...earlier] = await json('-C beside log');
      expect([fork.revision, earlier]).to.deep.equal([clone.revision, []]);
      expect(fork.message).to.include(revision);
      expect(await ok('diff prod beside')).to.deep.equal([]);
    } finally {
      await writer.close();
    }
  });
});
