import { expect } from 'chai';
import * as fs from 'node:fs';
import { initInstance, openInstance, sealInstance } from '../../instance/instance.js';
import { readPins } from '../../instance/pins/pins.js';
import { fingerprint, refusal, useProcesses } from '../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../support/instances.js';

describe('an instance', () => {
  const start = useProcesses();
  const { at, using, write, create, release, configure, refusesUntouched, show } = useInstances();

  describe('initInstance', () => {
    it('makes the folders, and an empty tree that keeps what is written', async () => {
      await initInstance(at('a', 'b'));

      expect(fs.readdirSync(at('a', 'b'))).to.have.members(['mounts.yaml', 'nodes', 'blobs']);
      expect(await show('a/b')).to.deep.equal({});
      await write('a/b', 'me', 'content');
      expect(await show('a/b')).to.deep.equal({ content: 'me' });
    });

    it('keeps a configuration file that is there, and follows it', async () => {
      const text = '{ "store": "../data/n", "blobs": "../data/b" }';
      configure('prod', text, 'mounts.json');

      await initInstance(at('prod'));

      expect(fs.readdirSync(at('prod'))).to.deep.equal(['mounts.json']);
      expect(fs.readFileSync(at('prod', 'mounts.json'), 'utf8')).to.equal(text);
      expect(fs.readdirSync(at('data'))).to.have.members(['n', 'b']);
    });

    it("refuses an instance, a file, and a nodes folder that is someone else's", async () => {
      await create('prod', 'content');
      fs.mkdirSync(at('other', 'nodes'), { recursive: true });
      fs.writeFileSync(at('other', 'nodes', 'notes.txt'), 'mine');

      await refusesUntouched(() => initInstance(at('prod')), 'ALREADY_EXISTS', at('prod'));
      await refusesUntouched(() => initInstance(at('prod', 'mounts.yaml')), 'ALREADY_EXISTS');
      await refusesUntouched(() => initInstance(at('other')), 'NOT_AN_INSTANCE');
    });

    it('leaves a whole instance when called twice at once', async () => {
      const results = await Promise.allSettled([1, 2].map(() => initInstance(at('prod'))));

      expect(results.map(({ status }) => status)).to.include('fulfilled');
      expect(await show('prod')).to.deep.equal({});
    });
  });

  describe('openInstance', () => {
    it('opens a mere configuration file, and shows only the mounted paths', async () => {
      await release('v1', 'apps', 'libs', 'content');
      configure('prod', mountsYaml(['code', 'v1', '/apps', '/libs']));

      await write('prod', 'prod', 'conf');

      expect(await show('prod')).to.deep.equal({ apps: 'v1', libs: 'v1', conf: 'prod' });
      const error = await refusal(write('prod', 'prod', 'apps'), 'MOUNT_READ_ONLY');
      expect(error).to.include({ mount: 'code', path: '/apps' });
    });

    it('writes nothing when read-only, even where there is no store yet', async () => {
      await create('dev', 'apps');
      configure('prod', mountsYaml(['code', 'dev', '/apps']));
      const before = fingerprint(at());

      expect(await show('prod', { readOnly: true })).to.deep.equal({ apps: 'dev' });
      const edit = (store) => store.update((root) => root.child('x'));
      await refusal(using('dev', edit, { readOnly: true }), 'READ_ONLY');

      expect(fingerprint(at())).to.deep.equal(before);
    });

    it('sees an unsealed source as of opening, and pins each revision shown', async () => {
      const first = await create('dev', 'apps', 'libs');
      configure('prod', mountsYaml(['a', 'dev', '/apps'], ['l', 'dev', '/libs']));

      const second = await using('prod', async (store) => {
        const revision = await write('dev', 'later', 'apps');
        expect(originsOf(store.getRoot())).to.deep.equal({ apps: 'dev', libs: 'dev' });
        return revision;
      });

      expect(await show('prod')).to.deep.equal({ apps: 'later', libs: 'dev' });
      expect(await readPins(at('dev'))).to.deep.equal([
        { holder: at('prod'), kind: 'mount', revisions: [first, second] },
      ]);
    });

    it('makes no commit by opening again, and can be closed twice', async () => {
      await release('v1', 'apps');
      configure('prod', mountsYaml(['code', 'v1', '/apps']));
      const revision = await write('prod', 'prod', 'content');

      const instance = await openInstance(at('prod'));
      expect(instance).to.include({ dir: at('prod'), sealed: false });
      expect(instance.store.getRoot().revision).to.equal(revision);
      await Promise.all([instance.close(), instance.close()]);

      const late = instance.store.update((root) => root.child('late'));
      await refusal(late, 'STORE_CLOSED');
    });

    it('refuses what is no instance, and unknown options', async () => {
      await create('prod', 'content');
      fs.mkdirSync(at('empty'));

      for (const name of ['missing', 'empty', 'prod/nodes', 'prod/mounts.yaml']) {
        await refusesUntouched(() => show(name), 'NOT_AN_INSTANCE', at(name), 'cns init');
      }
      await refusesUntouched(
        () => show('prod', { readonly: true }),
        'INVALID_ARGUMENT',
        'readOnly',
      );
    });

    for (const options of [{ durability: 'fast' }, { cacheBytes: -1 }, { readOnly: 'false' }]) {
      it(`refuses ${JSON.stringify(options)} before it makes a store`, async () => {
        configure('prod', '');
        const [name] = Object.keys(options);
        await refusesUntouched(() => show('prod', options), 'INVALID_ARGUMENT', name);
      });
    }

    for (const [problem, mounts, code, ...fragments] of [
      ['a missing source', [['b', 'gone', '/libs']], 'MOUNT_NOT_FOUND', '"b"', 'gone'],
      ['a source without a store', [['b', 'bare', '/libs']], 'MOUNT_NOT_FOUND', '"b"', 'no store'],
      ['an overlap', [['b', 'dev', '/apps/x']], 'MOUNT_OVERLAP', '"a"', '"b"'],
      ['a repeated name', [['a', 'dev', '/libs']], 'MOUNT_OVERLAP', '"a"'],
      ['a mount of itself', [['b', 'prod', '/libs']], 'INVALID_CONFIG', 'itself'],
      ["a mount of another's mount", [['b', 'outer', '/libs']], 'INVALID_CONFIG', 'do not nest'],
    ] as any[]) {
      it(`refuses ${problem}, and changes no file`, async () => {
        await Promise.all([create('dev', 'apps'), create('outer')]);
        configure('bare', '');
        configure('outer', mountsYaml(['inner', 'dev', '/libs']));
        configure('prod', mountsYaml(['a', 'dev', '/apps'], ...mounts));

        await refusesUntouched(() => show('prod'), code, ...fragments);
      });
    }

    it('names a damaged mount, and leaves no pin and no lock', async () => {
      await Promise.all([create('dev', 'apps'), create('bad', 'libs'), create('prod', 'content')]);
      fs.writeFileSync(at('bad', 'nodes', 'CURRENT'), 'nonsense');
      configure('prod', mountsYaml(['a', 'dev', '/apps'], ['b', 'bad', '/libs']));

      expect(await refusal(show('prod'), 'CORRUPT')).to.include({ mount: 'b' });

      expect([await readPins(at('dev')), await readPins(at('bad'))]).to.deep.equal([[], []]);
      configure('prod', '');
      expect(await show('prod')).to.deep.equal({ content: 'prod' });
    });

    it('refuses a second writer, here or in another process, but not a reader', async () => {
      await create('prod', 'content');
      fs.symlinkSync(at('prod'), at('alias'));
      await using('prod', async (store) => {
        await refusal(show('alias'), 'STORE_LOCKED');
        await store.update((root) => root.child('conf').setProperty('from', 'first'));
      });
      expect(await start('hold', [at('prod', 'nodes')]).next()).to.equal('open');

      const { message } = await refusal(show('prod'), 'STORE_LOCKED');
      await refusal(sealInstance(at('prod')), 'STORE_LOCKED');

      expect(message).to.include(at('prod')).and.include('another process');
      expect(await show('prod', { readOnly: true })).to.eql({ content: 'prod', conf: 'first' });
    });
  });

  describe('sealInstance', () => {
    it('leaves the tree readable, and no byte changes from then on', async () => {
      await release('v1', 'apps');
      const before = fingerprint(at('v1'));

      await sealInstance(at('v1'));
      const { message } = await refusal(write('v1', 'later', 'apps'), 'READ_ONLY');
      await using('v1', async (store, instance) => {
        expect(instance.sealed).to.equal(true);
        expect(originsOf(store.getRoot())).to.deep.equal({ apps: 'v1' });
        await refusal(store.createBlob('bytes'), 'READ_ONLY');
        await refusal(store.checkpoint(1000), 'READ_ONLY');
      });

      expect(message).to.include('sealed').and.include('cns clone');
      expect(fingerprint(at('v1'))).to.deep.equal(before);
    });

    it('refuses what is no instance, and a store at a URL', async () => {
      configure('remote', 'store: other://place');
      await refusesUntouched(() => sealInstance(at('missing')), 'NOT_AN_INSTANCE');
      await refusesUntouched(() => sealInstance(at('remote')), 'INVALID_STATE', 'only a folder');
    });
  });
});
