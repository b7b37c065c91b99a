import { expect } from 'chai';
import * as fs from 'node:fs';
import { relative } from 'node:path';
import { addMount, listMounts, removeMount } from '../../instance/mounts/mount-edits.js';
import { collect, refusal } from '../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../support/instances.js';

describe("changing an instance's mounts", () => {
  const { at, using, create, release, configure, refusesUntouched, show } = useInstances();
  const add = (name, source, ...paths) => addMount(at('prod'), { name, source: at(source), paths });
  const revisions = (name) =>
    using(name, async (store) => (await collect(store.history())).map((each) => each.revision), {
      readOnly: true,
    });

  beforeEach(() => Promise.all([release('v1', 'apps', 'libs'), create('prod', 'content')]));

  for (const [file, text] of [
    ['mounts.yaml', '# Kept\nmounts: []\n'],
    ['mounts.json', '// Kept\n{ "mounts": [] }\n'],
  ]) {
    it(`adds and removes in ${file}, each as one commit, and keeps its comments`, async () => {
      fs.rmSync(at('prod', 'mounts.yaml'));
      configure('prod', text, file);
      const { length } = await revisions('prod');

      await add('code', 'v1', '/apps/', '/libs');
      expect(await revisions('prod')).to.have.length(length + 1);
      expect(await show('prod')).to.deep.equal({ apps: 'v1', libs: 'v1', content: 'prod' });

      await removeMount(at('prod'), 'code');
      expect(await revisions('prod')).to.have.length(length + 2);
      expect(await show('prod')).to.deep.equal({ content: 'prod' });
      expect(fs.readFileSync(at('prod', file), 'utf8')).to.include('Kept');
      expect(fs.readdirSync(at('prod'))).to.have.members([file, 'nodes', 'blobs']);
    });
  }

  it('keeps a relative source relative, so that the instances can move together', async () => {
    await addMount(at('prod'), { name: 'code', source: relative('.', at('v1')), paths: ['/apps'] });
    fs.mkdirSync(at('moved'));
    for (const name of ['prod', 'v1']) fs.renameSync(at(name), at('moved', name));

    expect(await show('moved/prod')).to.deep.equal({ apps: 'v1', content: 'prod' });
  });

  it('follows a link that names the current release', async () => {
    await release('v2', 'apps');
    fs.symlinkSync('v1', at('current'));
    await add('code', 'current', '/apps');
    const [onFirst] = await revisions('prod');
    fs.unlinkSync(at('current'));
    fs.symlinkSync('v2', at('current'));

    await using('prod', async (store) => {
      expect(originsOf(store.getRoot()).apps).to.equal('v2');
      expect(originsOf(await store.getRootAt(onFirst)).apps).to.equal('v1');
    });
  });

  it('retrieves a checkpoint with its release, until that release is deleted', async () => {
    await release('v2', 'apps');
    await add('code', 'v1', '/apps');
    const checkpoint = await using('prod', (store) => store.checkpoint(Infinity));
    await removeMount(at('prod'), 'code');
    await add('code', 'v2', '/apps');
    const retrieve = () => using('prod', async (s) => originsOf(await s.retrieve(checkpoint)));

    expect(await retrieve()).to.deep.equal({ apps: 'v1', content: 'prod' });
    fs.rmSync(at('v1'), { recursive: true });

    await refusal(retrieve(), 'REVISION_EXPIRED');
    expect(await show('prod')).to.deep.equal({ apps: 'v2', content: 'prod' });
  });

  it('refuses bad requests, and changes no file', async () => {
    await add('code', 'v1', '/apps');

    await refusesUntouched(() => add('more', 'gone', '/libs'), 'MOUNT_NOT_FOUND', at('gone'));
    await refusesUntouched(() => add('more', 'v1', '/apps/x'), 'MOUNT_OVERLAP', '"code"', '"more"');
    await refusesUntouched(() => add('code', 'v1', '/libs'), 'MOUNT_OVERLAP', '"code"');
    await refusesUntouched(() => add('more', 'prod', '/libs'), 'INVALID_CONFIG', 'itself');
    await refusesUntouched(() => add('more', 'v1'), 'INVALID_ARGUMENT');
    await refusesUntouched(() => add('', 'v1', '/libs'), 'INVALID_ARGUMENT');
    await refusesUntouched(() => removeMount(at('prod'), 'cod'), 'MOUNT_NOT_FOUND', '"code"');
    await refusesUntouched(() => removeMount(at('v1'), 'code'), 'READ_ONLY', 'sealed');
    await refusesUntouched(() => removeMount(at('gone'), 'code'), 'NOT_AN_INSTANCE');
  });

  it('refuses while the instance is open for writing', async () => {
    await add('code', 'v1', '/apps');
    await using('prod', async () => {
      await refusesUntouched(() => add('more', 'v1', '/libs'), 'STORE_LOCKED');
      await refusesUntouched(() => removeMount(at('prod'), 'code'), 'STORE_LOCKED');
    });
  });

  it('loses neither of two additions made at once without saying so', async () => {
    const names = ['apps', 'libs'];
    const results = await Promise.allSettled(names.map((name) => add(name, 'v1', `/${name}`)));

    const added = names.filter((_, i) => results[i].status === 'fulfilled');
    expect(added).not.to.deep.equal([]);
    expect((await listMounts(at('prod'))).map(({ name }) => name)).to.have.members(added);
  });

  it('lists broken mounts, and removes them one by one', async () => {
    await create('dev', 'conf');
    configure('typo', 'stor: x');
    const names = ['v1', 'dev', 'gone', 'typo'];
    const paths = ['/apps', '/conf', '/gone', '/typo'];
    configure('prod', mountsYaml(...names.map((name, i) => [name, name, paths[i]])));

    expect(await listMounts(at('prod'))).to.deep.equal(
      ['sealed', 'unsealed', 'missing', 'unreadable'].map((status, i) => ({
        name: names[i],
        source: at(names[i]),
        paths: [paths[i]],
        pathsSupportingFragments: [],
        status,
      })),
    );
    await removeMount(at('prod'), 'gone');
    await removeMount(at('prod'), 'typo');

    expect(await show('prod')).to.deep.equal({ apps: 'v1', conf: 'dev', content: 'prod' });
  });
});
