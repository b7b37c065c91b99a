import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { cns, inTemporaryFolder, ok, refused, ROOT } from '../support/cli.js';

const SHARED = join(ROOT, '../shared');

function byPath(lines: string[]) {
  return new Map(lines.map((line) => JSON.parse(line)).map(({ path, props }) => [path, props]));
}

async function expectExport(dir: string, name: string, nodes: number) {
  const file = join(SHARED, `cases/${name}.jsonl`);
  const expected = byPath(readFileSync(file, 'utf8').trimEnd().split('\n'));
  const lines = await ok(`-C ${dir} export --format jsonl`);
  const actual = byPath(lines);
  expect([lines.length, actual.size, expected.size]).to.deep.equal([nodes, nodes, nodes]);
  for (const [path, props] of actual) {
    delete props[':childOrder'];
    const guessed = 'jcr:data' in props && !expected.get(path)?.['jcr:mimeType'];
    if (guessed) delete props['jcr:mimeType'];
    expect(props, path).to.deep.equal(expected.get(path));
  }
}

async function releaseAndMount(source: string) {
  await ok('init v1');
  await ok('-C v1 import --include-paths /apps', source);
  await ok('-C v1 seal');
  await ok('init prod');
  const { status, stderr } = await cns('-C prod mount add libs v1 --paths /apps,/libs');
  expect(status).to.equal(0);
  expect(stderr).to.match(/^Warning: Mount "libs" shows nothing at "\/libs".*\n$/);
}

describe('cns on the site corpus', () => {
  inTemporaryFolder();

  it('runs the main job', async () => {
    const source = join(SHARED, 'corpus/site/jcr_root');
    await releaseAndMount(source);
    const importContent = () => ok('-C prod import --include-paths /content,/conf', source);
    await importContent();
    await ok('clone prod staging');
    await expectExport('staging', 'site', 3793);
    await ok('-C staging set /content/wknd jcr:title=Draft views={Long}5 tags=[a,b]');
    await refused('MOUNT_READ_ONLY', '-C staging set /apps/wknd x=1');
    expect(await ok('diff prod staging')).to.have.members([
      '+ /content/wknd  jcr:title=Draft',
      '+ /content/wknd  views={Long}5',
      '+ /content/wknd  tags=[a,b]',
    ]);
    expect(await importContent()).to.deep.equal([
      'Nothing changed',
      'Skipped 1 (left out by --include-paths or --exclude-paths): /apps',
    ]);
    await expectExport('prod', 'site', 3793);
  });
});

describe('cns on the components corpus', () => {
  inTemporaryFolder();

  it('shows the release through a mount, and through a clone', async () => {
    await releaseAndMount(join(SHARED, 'corpus/components/jcr_root'));
    await expectExport('prod', 'components', 3681);
    await ok('clone prod staging');
    await expectExport('staging', 'components', 3681);
  });
});
