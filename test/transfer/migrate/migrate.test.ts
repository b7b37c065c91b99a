import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { nodeAt } from '../../../core/paths/path.js';
import {
  addIndex,
  addMount,
  cloneInstance,
  collectGarbage,
  initInstance,
  listIndexes,
  migrateInstance,
  openInstance,
  splitInstance,
} from '../../../index.js';
import { failureOf, propsAt, textsAt, useFolders } from '../support.js';

const at = (root, path) =>
  path
    .split('/')
    .slice(1)
    .reduce((node, name) => node.child(name), root);
const hashOf = ({ store }) => store.getRoot().hash;
const exists = ({ store }, path) => nodeAt(store.getRoot(), path).exists();
const remove = ({ store }, path) => store.update((root) => at(root, path).remove());
const put = ({ store }, nodes) =>
  store.update((root) => {
    for (const [path, props] of Object.entries<object>(nodes)) {
      const node = at(root, path);
      for (const [name, value] of Object.entries(props)) node.setProperty(name, value);
    }
  });

describe('moving content between instances', () => {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((instance) => instance.close())));
  const folder = useFolders();
  async function open(dir) {
    opened.push(await openInstance(dir, { durability: 'process' }));
    return opened.at(-1);
  }
  async function make(nodes = {}, config = 'mounts: []') {
    const instance = await open(folder({ 'mounts.yaml': config }));
    await put(instance, nodes);
    return instance;
  }

  describe('migrateInstance', () => {
    it('follows the include, exclude and merge paths, and warns before a deletion', async () => {
      const source = await make({
        '/a': { s: 1 },
        '/a/in': { s: 1 },
        '/a/in/out': {},
        '/a/in/m/x': {},
        '/a/other': {},
        '/n': { s: 1 },
        '/n/in': {},
      });
      const target = await make({
        '/a': { t: 1 },
        '/a/in': { t: 1 },
        '/a/in/out': {},
        '/a/in/m/y': {},
        '/a/in/old': {},
        '/gone/x': {},
      });
      const options = {
        includePaths: ['/a/in', '/n/in', '/gone/x'],
        excludePaths: '/a/in/out',
        mergePaths: '/a/in/m',
      };
      const before = hashOf(target);
      const dry = await migrateInstance(source, target, { ...options, dryRun: true });
      expect(dry).to.include({ added: 2, changed: 1, removed: 2, committed: false });
      const heard = [];
      const onWarning = (text) => heard.push([text.slice(0, 21), hashOf(target)]);
      await migrateInstance(source, target, { ...options, onWarning });
      expect(heard).to.deep.equal([
        ['The source has no /go', before],
        ['Excluding /a/in/out d', before],
      ]);
      const expected = await make({
        '/a': { t: 1 },
        '/a/in': { s: 1 },
        '/a/in/m/x': {},
        '/a/in/m/y': {},
        '/n': { s: 1 },
        '/n/in': {},
        '/gone/x': {},
      });
      expect(hashOf(target)).to.equal(hashOf(expected));
    });

    it('keeps target-only top-level nodes, /jcr:system and merged exclusions', async () => {
      const source = await make({ '/a/x': { s: 1 }, '/jcr:system/s': {}, '/top/x': {} });
      const target = await make({
        '/a/x': {},
        '/a/p/q/r': {},
        '/a/p/z': {},
        '/jcr:system/t': {},
        '/mine': {},
      });
      await migrateInstance(source, target, {
        excludePaths: ['/a/x', '/top'],
        mergePaths: ['/a/x', '/a/p/q'],
      });
      const expected = await make({
        '/a/x': {},
        '/a/p/q/r': {},
        '/jcr:system/s': {},
        '/jcr:system/t': {},
        '/mine': {},
      });
      expect(hashOf(target)).to.equal(hashOf(expected));
    });

    it('equals the source after each round of seeded edits, and moves only the difference', async () => {
      let x = 7;
      const next = (n) => (x = (x * 48271) % 2147483647) % n;
      const [source, target] = [await make(), await make()];
      for (const edits of [4000, 500, 1]) {
        await source.store.update((root) => {
          for (let i = 0; i < edits; i++) {
            const node = at(root, `/r/${next(3)}/${next(1500)}`);
            if (next(6) === 0) node.remove();
            else node.setProperty('text', String(i).repeat(next(300)));
          }
        });
        const { added, changed, removed } = await migrateInstance(source, target);
        expect(hashOf(target)).to.equal(hashOf(source));
        expect(added + changed + removed).to.be.at.most(edits);
      }
      expect(await migrateInstance(source, target)).to.include({ committed: false, records: 0 });
    });

    for (const kind of ['its own', 'a shared', "a clone's"]) {
      it(`keeps binaries in ${kind} data store through the source's collection`, async () => {
        const config = kind === 'a shared' ? `blobs: ${JSON.stringify(folder())}` : undefined;
        const source = await make({}, config);
        const clone = join(folder(), 'clone');
        if (kind === "a clone's") await cloneInstance(source.dir, clone);
        const target = kind === "a clone's" ? await open(clone) : await make({}, config);
        await put(source, { '/a/f': { data: Buffer.from('bytes') } });
        const { binaries, warnings } = await migrateInstance(source, target);
        expect([binaries, warnings.length]).to.deep.equal(config ? [0, 0] : [1, 1]);
        await target.close();
        await remove(source, '/a');
        await collectGarbage(source, { keep: 0, grace: 0 });
        expect(await textsAt((await open(target.dir)).store, '/a/f', 'data')).to.deep.equal([
          'bytes',
        ]);
      });
    }

    it('lets another commit change a neighbouring node meanwhile', async () => {
      const source = await make({ '/a/x': { v: 2 }, '/a/y': {}, '/a/z': {} });
      const target = await make({ '/a/x': { v: 1 }, '/a/y': {}, '/a/z': {} });
      let other;
      const onWarning = () => void (other = put(target, { '/a/y': { mine: 'yes' } }));
      await migrateInstance(source, target, { excludePaths: '/a/z', onWarning });
      await other;
      const expected = await make({ '/a/x': { v: 2 }, '/a/y': { mine: 'yes' } });
      expect(hashOf(target)).to.equal(hashOf(expected));
    });

    it('commits nothing if the source has lost a binary', async () => {
      const [source, target] = [await make({ '/f': { data: Buffer.from('x') } }), await make()];
      rmSync(join(source.dir, 'blobs', '2d'), { recursive: true });
      expect((await failureOf(migrateInstance(source, target))).code).to.equal('BLOB_NOT_FOUND');
      expect(exists(target, '/f')).to.equal(false);
    });

    it('carries checkpoints and indexes over, once', async () => {
      const [source, target] = [await make({ '/a': { id: 1 }, '/old': {} }), await make()];
      const then = hashOf(source);
      const id = await source.store.checkpoint(1e9, { by: 'indexer' });
      await remove(source, '/old');
      await addIndex(source.store, 'id', { unique: true });
      for (const options of [{ skipCheckpoints: true }, { includePaths: '/a' }]) {
        expect((await migrateInstance(source, await make(), options)).checkpoints).to.deep.equal(
          [],
        );
      }
      expect(await migrateInstance(source, target)).to.deep.include({
        checkpoints: [id],
        indexes: ['id'],
      });
      expect(hashOf(target)).to.equal(hashOf(source));
      expect((await target.store.retrieve(id)).hash).to.equal(then);
      expect(target.store.checkpointInfo(id)).to.deep.equal({ by: 'indexer' });
      expect(listIndexes(target.store)).to.deep.equal(listIndexes(source.store));
      expect(await migrateInstance(source, target)).to.deep.include({
        checkpoints: [],
        committed: false,
      });
    });

    it("leaves the target's mounts alone, and says so", async () => {
      const release = await make({ '/a/libs': { v: 1 } });
      const dir = folder();
      await initInstance(dir);
      await addMount(dir, { name: 'm', source: release.dir, paths: ['/a/libs'] });
      const target = await open(dir);
      const source = await make({ '/a/libs': { v: 2 }, '/a/b': {} });
      const { warnings } = await migrateInstance(source, target);
      expect(warnings.join()).to.include('/a/libs differs');
      expect(hashOf(target)).to.equal(hashOf(await make({ '/a/libs': { v: 1 }, '/a/b': {} })));
    });

    const history = (uuid) =>
      `/jcr:system/jcr:versionStorage/${uuid.match(/../g).join('/')}/${uuid}`;
    const dated = (uuid, year) => ({
      [`${history(uuid)}/1.0`]: { 'jcr:created': new Date(year, 0, 1) },
    });
    const typed = (uuid) => ({
      'jcr:uuid': uuid,
      'jcr:versionHistory': 'h',
      'jcr:isCheckedOut': true,
    });
    const mixed = (uuid) => ({ ...typed(uuid), 'jcr:mixinTypes': ['mix:versionable'] });
    for (const [options, kept] of [
      [{ includePaths: '/c' }, 'abcd'],
      [{ copyOrphanedVersions: false }, 'ab'],
      [{ copyOrphanedVersions: '2010-01-01' }, 'abd'],
      [{ copyVersions: '2010-01-01' }, 'bd'],
      [{ copyVersions: '2009-12-31' }, 'abcd'],
      [{ copyVersions: false }, ''],
    ] as const) {
      it(`copies the histories "${kept}" with ${JSON.stringify(options)}`, async () => {
        const source = await make({
          ...{ '/c/a': mixed('aaaaaa'), '/c/b': mixed('bbbbbb'), '/c/e': typed('eeeeee') },
          ...{ ...dated('aaaaaa', 2010), ...dated('bbbbbb', 2020), ...dated('eeeeee', 2010) },
          ...{ ...dated('cccccc', 2010), ...dated('dddddd', 2020) },
        });
        const target = await make();
        await migrateInstance(source, target, options);
        expect([...'abcd'].filter((c) => exists(target, history(c.repeat(6)))).join('')).to.equal(
          kept,
        );
        const stripped = { 'jcr:uuid': 'aaaaaa', 'jcr:mixinTypes': '[mix:referenceable]' };
        const keeps = kept.includes('a');
        expect(propsAt(target.store, '/c/a')).to.deep.equal(
          keeps ? propsAt(source.store, '/c/a') : stripped,
        );
        expect(exists(target, `${history('eeeeee')}/jcr:rootVersion`)).to.equal(!keeps);
        expect((await migrateInstance(source, target, options)).committed).to.equal(false);
      });
    }

    it('refuses bad options, and one instance on both sides', async () => {
      const [source, target] = [await make(), await make()];
      for (const options of [
        { copyVersions: '2023-02-30' },
        { excludePaths: '/' },
        { includePaths: [] },
        { dryRun: 'no' },
        { paths: [] },
      ]) {
        expect((await failureOf(migrateInstance(source, target, options as never))).code).to.equal(
          'INVALID_ARGUMENT',
        );
      }
      expect((await failureOf(migrateInstance(source, source))).code).to.equal('INVALID_ARGUMENT');
    });
  });

  describe('splitInstance', () => {
    const mounts = [
      { name: 'libs', paths: '/libs' },
      { name: 'site', paths: ['/apps/site', '/none'] },
    ];
    const nodes = {
      '/libs/f': { id: 1, data: Buffer.from('lib') },
      '/apps': { p: 1 },
      '/apps/site': { id: 2 },
      '/content': { id: 3 },
    };

    it('shows the same tree from releases that hold their own binaries', async () => {
      const instance = await make(nodes);
      await addIndex(instance.store, 'id', { unique: true });
      const hash = hashOf(instance);
      const result = await splitInstance(instance, { mounts });
      expect(result).to.deep.include({ hash, warnings: [] });
      expect(await splitInstance(instance, { mounts })).to.deep.equal(result);
      expect(await collectGarbage(instance, { keep: 0, grace: 0 })).to.include({ binaries: 1 });
      await instance.close();
      const again = await open(instance.dir);
      expect(hashOf(again)).to.equal(hash);
      expect(await textsAt(again.store, '/libs/f', 'data')).to.deep.equal(['lib']);
      expect(listIndexes(again.store).map(({ entries }) => entries)).to.deep.equal([1, 1, 1]);
      expect((await open(result.mounts[0].source)).sealed).to.equal(true);
      expect((await failureOf(put(again, { '/libs/x': {} }))).code).to.equal('MOUNT_READ_ONLY');
    });

    it('undoes the mounts if a write to their paths comes in meanwhile', async () => {
      const instance = await make(nodes);
      const reload = async () => (await put(instance, { '/libs/late': {} }), instance.reload());
      let calls = 0;
      const racing = { ...instance, reload: () => (calls++ ? instance.reload() : reload()) };
      expect((await failureOf(splitInstance(racing, { mounts }))).code).to.equal('CONFLICT');
      expect([instance.store.getMounts(), exists(instance, '/libs/late')]).to.deep.equal([
        [],
        true,
      ]);
      expect((await failureOf(splitInstance(instance, { mounts }))).code).to.equal(
        'ALREADY_EXISTS',
      );
    });

    it('refuses bad mounts before it writes anything', async () => {
      const instance = await make(nodes);
      const releases = folder();
      writeFileSync(join(releases, 'file'), '');
      for (const [code, ...bad] of [
        ['INVALID_ARGUMENT', { name: '../x', paths: '/libs' }],
        ['INVALID_ARGUMENT', { name: 'x', paths: '/' }],
        ['NOT_FOUND', { name: 'x', paths: '/lbis' }],
        ['ALREADY_EXISTS', { name: 'file', paths: '/libs' }],
        ['MOUNT_OVERLAP', { name: 'x', paths: '/apps' }, mounts[1]],
      ] as const) {
        expect((await failureOf(splitInstance(instance, { mounts: bad, releases }))).code).to.equal(
          code,
        );
      }
      expect(readdirSync(releases)).to.deep.equal(['file']);
    });
  });
});
