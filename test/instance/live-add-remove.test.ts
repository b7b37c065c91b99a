import { expect } from 'chai';
import * as fs from 'node:fs';
import { ContainerModule } from 'inversify';
import { cloneInstance, collectGarbage, observe, TYPES } from '../../index.js';
import { readPins } from '../../instance/pins/pins.js';
import { refusal } from '../support/files.js';
import { originsOf, useInstances } from '../support/instances.js';

const lines = (changes) => Array.from(changes, ({ type, path }: any) => `${type} ${path}`);
const binding = (id, value) => ({
  modules: [new ContainerModule(({ bind }) => void bind(id).toConstantValue(value))],
});

describe('adding and removing the mounts of an open instance', () => {
  const { at, using, create, release, show } = useInstances();
  const fileText = (name = 'prod') => fs.readFileSync(at(name, 'mounts.yaml'), 'utf8');
  const code = (source = 'v1') => ({ name: 'code', source: at(source), paths: ['/apps'] });

  beforeEach(() => Promise.all([release('v1', 'apps'), create('prod', 'content')]));

  it('previews each, then makes it one commit that is observed and stays in history', async () => {
    await using('prod', async (store, instance) => {
      const heard: any[] = [];
      observe(store).subscribe(({ revision, changes }) => heard.push([revision, lines(changes)]));
      const made: any[] = [];
      for (const change of [
        (options) => instance.addMount(code(), options),
        (options) => instance.removeMount('code', options),
      ]) {
        const before = [fileText(), store.getRoot().revision];
        const preview = await change({ dryRun: true });
        expect([fileText(), store.getRoot().revision]).to.eql(before);
        const { committed, revision, changes } = await change({});
        expect([preview.committed, committed]).to.eql([false, true]);
        expect(lines(changes)).to.eql(lines(preview.changes));
        expect(await show('prod', { readOnly: true })).to.eql(originsOf(store.getRoot()));
        made.push([revision, lines(changes)]);
      }
      expect(originsOf(await store.getRootAt(made[0][0]))).to.eql({ apps: 'v1', content: 'prod' });
      await instance.close();
      expect(heard).to.eql(made);
      expect(made.map(([, [first]]) => first)).to.eql(['nodeAdded /apps', 'nodeRemoved /apps']);
    });
    expect(await show('prod')).to.eql({ content: 'prod' });
  });

  it('leaves the file, the tree and the pins as they were after a refusal', async () => {
    await create('open', 'apps');
    const check = {
      name: 'never',
      check: ({ root, report }) => root.hasChildNode('apps') && report('/apps', 'is unwelcome'),
    };
    const attempts = async (store, instance) => {
      const before = [fileText(), store.getRoot().revision];
      await refusal(instance.addMount(code('open')), 'MOUNT_CHECK_FAILED');
      await refusal(instance.addMount(code('none')), 'MOUNT_NOT_FOUND');
      await refusal(instance.addMount({ name: 'code' }), 'INVALID_ARGUMENT');
      await refusal(instance.addMount(undefined), 'INVALID_ARGUMENT');
      await refusal(instance.addMount(code(), { dry: true }), 'INVALID_ARGUMENT');
      await refusal(instance.removeMount('code'), 'MOUNT_NOT_FOUND');
      expect([fileText(), store.getRoot().revision]).to.eql(before);
    };
    await using('prod', attempts, binding(TYPES.MountCheck, check));
    expect(await readPins(at('open'), {})).to.eql([]);
  });

  it("refuses a name that is taken, or a module's", async () => {
    const attempts = async (_store, instance) => {
      await refusal(instance.addMount(code()), 'INVALID_ARGUMENT');
      await refusal(instance.removeMount('code'), 'INVALID_ARGUMENT');
      const other = { ...code(), name: 'other', paths: ['/libs'] };
      expect((await instance.addMount(other)).warnings[0]).to.include('shows nothing');
      await refusal(instance.addMount({ ...other, paths: ['/etc'] }), 'MOUNT_OVERLAP');
    };
    await using('prod', attempts, binding(TYPES.Mount, code()));
  });

  it('pins an unsealed source until collection has removed the revisions that show it', async () => {
    const revision = await create('open', 'apps');
    await using('prod', async (_store, instance) => {
      await instance.addMount(code('open'));
      await instance.removeMount('code');
      expect((await readPins(at('open'), {}))[0].revisions).to.eql([revision]);
      await collectGarbage(instance, { keep: 0 });
      expect(await readPins(at('open'), {})).to.eql([]);
    });
  });

  it('shows a masked clone nothing that its mask hides', async () => {
    const rules = [{ path: '/apps', action: 'drop' }];
    fs.writeFileSync(at('mask.json'), JSON.stringify({ rules }));
    await cloneInstance(at('prod'), at('clone'), { mask: at('mask.json') });
    await using('clone', async (store, instance) => {
      const before = fileText('clone');
      for (const dryRun of [true, false]) {
        await refusal(instance.addMount(code(), { dryRun }), 'MOUNT_READ_ONLY');
      }
      expect([fileText('clone'), originsOf(store.getRoot())]).to.eql([before, { content: 'prod' }]);
    });
  });
});
