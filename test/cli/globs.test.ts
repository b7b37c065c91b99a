import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { cns, inTemporaryFolder, ok, refused } from '../support/cli.js';
import { openInstance } from '../../index.js';

async function pathsIn(dir: string): Promise<string> {
  const instance = await openInstance(dir, { readOnly: true });
  const leaves = (node, path: string): string[] =>
    node.getChildNodeCount() === 0
      ? [path]
      : [...node.getChildNodeEntries()].flatMap(({ name, state }) =>
          leaves(state, `${path}/${name}`),
        );
  const paths = leaves(instance.store.getRoot(), '').join(' ');
  await instance.close();
  return paths;
}

describe('globs on the command line', function () {
  this.timeout(60_000);
  inTemporaryFolder();
  const PICK = '--include-paths /c/*/en --exclude-paths **/key';
  const record = (dir: string) => JSON.parse(readFileSync(`${dir}/clone.json`, 'utf8'));

  before(async () => {
    await ok('init prod');
    for (const path of ['/c/a/en/page', '/c/a/en/key', '/c/a/de', '/c/b/de', '/s/x'])
      await ok(`-C prod set ${path} n=1`);
    expect((await cns('-C prod set /s/* n=1')).stderr).to.contain('/s/* is taken literally');
    await ok('-C prod export --format jsonl --out all.jsonl');
  });

  it('selects the same in import, migrate and clone, and warns of an idle glob', async () => {
    await ok('init imported');
    await ok('init migrated');
    for (const line of [
      '-C imported import all.jsonl',
      'migrate prod migrated',
      'clone prod cloned',
    ]) {
      const { status, stdout, stderr } = await cns(`${line} ${PICK},/c/*/typo`);
      expect(status, stderr).to.equal(0);
      expect(stdout + stderr, line)
        .to.contain('matched /c/*/typo')
        .and.not.contain('**/key');
    }
    for (const dir of ['imported', 'migrated', 'cloned'])
      expect(await pathsIn(dir), dir).to.equal('/c/a/en/page');
    expect(record('cloned').format).to.equal(2);
  });

  it('keeps what a glob merges, and deletes what one excludes', async () => {
    await ok('init target');
    for (const path of ['/c/a/own', '/c/gone/own', '/c/gone/other', '/c/a/en/key'])
      await ok(`-C target set ${path} n=1`);
    await cns(
      'migrate prod target --include-paths /c --exclude-paths **/key --merge-paths /c/*/own',
    );
    expect(await pathsIn('target')).to.equal('/c/a/de /c/a/en/page /c/a/own /c/b/de /c/gone/own');
  });

  it('removes nothing for an inclusion that the source lacks', async () => {
    await ok('init kept');
    for (const path of ['/c/own', '/c/b/en']) await ok(`-C kept set ${path} n=1`);
    await cns('migrate prod kept --include-paths /c/own,/c/*/en');
    expect(await pathsIn('kept')).to.equal('/c/a/en/key /c/a/en/page /c/b/en /c/own');
  });

  it('keeps the paths of a clone without wildcards literal, in the old format', async () => {
    await ok('clone prod star --include-paths /s --exclude-paths /s/\\*');
    expect(record('star')).to.deep.include({ format: 1, excludePaths: ['/s/*'] });
    await ok('-C prod set /s/y n=1');
    await ok('-C star refresh');
    expect(await pathsIn('star')).to.equal('/s/x /s/y');
    expect(record('star')).to.deep.include({ format: 1, excludePaths: ['/s/*'] });
  });

  it('refreshes and promotes a clone whose ancestors come and go with their matches', async () => {
    await ok(`clone prod staging ${PICK}`);
    await ok('-C prod set /c/new/en/page n=1');
    await ok('-C prod set /c/none/de n=1');
    await ok('-C prod rm /c/a/en');
    await ok('-C staging refresh');
    expect(await pathsIn('staging')).to.equal('/c/new/en/page');
    await ok('-C staging set /c/b/en n=2');
    await ok('-C staging promote /c/b');
    expect(await pathsIn('prod')).to.contain('/c/b/de /c/b/en');
    await ok('-C staging refresh');
    expect(await pathsIn('staging')).to.equal('/c/b/en /c/new/en/page');
  });

  it("refuses a file's bytes on the node above its jcr:content", async () => {
    writeFileSync('new.txt', 'new');
    await ok('-C prod set /file/jcr:content jcr:data=old');
    for (const value of ['--file jcr:data=new.txt', 'jcr:data=new']) {
      expect(await refused('INVALID_ARGUMENT', `-C prod set /file ${value}`)).to.contain(
        '/file/jcr:content',
      );
    }
  });
});
