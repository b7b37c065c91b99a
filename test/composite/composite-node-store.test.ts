import { expect } from 'chai';
import { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { StoreError } from '../../core/base/errors.js';
import { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { Engine } from '../../core/engine/engine.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { MemoryStorage } from '../../core/journal/memory-storage.js';
import { spill } from '../../core/engine/spill.js';
import { nodeAt } from '../../core/paths/path.js';
import { compose, failure, fill, plain, storeOf } from './support.js';

const at = (root, path): any => nodeAt(root, path);
const libs = {
  name: 'libs',
  paths: ['/libs/m', '/empty/m'],
  tree: { libs: { m: { p: 'x', a: {} }, no: {} } },
};

describe('a composite store', () => {
  it('shows each node from its owner, and makes the ancestors of mounted content', async () => {
    const store = await compose({ empty: { m: { hidden: 'x' } }, content: {} }, [libs]);
    expect(plain(store.getRoot())).to.deep.equal({
      content: {},
      empty: {},
      libs: { m: { p: 'x', a: {} } },
    });
  });

  it("hands out the owning store's own states", async () => {
    const [global, mounted] = [await storeOf({ content: { a: {} } }), await storeOf(libs.tree)];
    const store = await CompositeNodeStore.open({ global, mounts: [{ ...libs, store: mounted }] });
    expect(at(store.getRoot(), '/libs/m')).to.equal(at(mounted.getRoot(), '/libs/m'));
    expect(at(store.getRoot(), '/content')).to.equal(at(global.getRoot(), '/content'));
  });

  it('writes to an ancestor in the global store alone, and keeps hidden content', async () => {
    const global = await storeOf({ empty: { m: { hidden: 'x' } } });
    const mounts = [{ ...libs, store: await storeOf(libs.tree) }];
    const store = await CompositeNodeStore.open({ global, mounts });
    const builder = store.getRoot().builder();
    fill(builder, { libs: { q: 'y', own: { deep: {} } }, empty: { own: { deep: {} } } });
    await spill(builder);
    await store.merge(builder);
    expect(plain(global.getRoot())).to.deep.equal({
      libs: { q: 'y', own: { deep: {} } },
      empty: { m: { hidden: 'x' }, own: { deep: {} } },
    });
    expect(plain(at(store.getRoot(), '/libs'))).to.have.keys('q', 'own', 'm');
  });

  const refused = {
    'setting a property': ['/libs/m', (root) => at(root, '/libs/m').setProperty('p', 'x')],
    'adding a node': ['/libs/m/b', (root) => at(root, '/libs/m').child('b')],
    'removing a node': ['/libs/m/a', (root) => at(root, '/libs/m/a').remove()],
    'filling an empty mount point': ['/empty/m', (root) => root.child('empty').child('m')],
    'removing an ancestor': ['/libs', (root) => at(root, '/libs').remove()],
    'replacing an ancestor': ['/libs', (root) => root.setChildNode('libs')],
    'moving an ancestor': ['/libs', (root) => at(root, '/libs').moveTo(root, 'b')],
    'moving out': ['/libs/m/a', (root) => at(root, '/libs/m/a').moveTo(root, 'b')],
    'moving in': ['/libs/m/c', (root) => at(root, '/c').moveTo(at(root, '/libs/m'), 'c')],
    'moving a tree over a mount point': [
      '/empty/m',
      (root) => at(root, '/c').moveTo(root, 'empty'),
    ],
  } as const;
  for (const [what, [path, edit]] of Object.entries(refused)) {
    it(`refuses ${what}, in a builder and in a hook`, async () => {
      const store = await compose({ c: { m: {} } }, [libs]);
      const before = store.getRoot();
      const builder = before.builder();
      const expected = { code: 'MOUNT_READ_ONLY', mount: 'libs', path };
      expect(await failure(() => edit(builder))).to.include(expected);
      const hook = (_, after) => {
        const edited = after.builder();
        edit(edited);
        return edited.getNodeState();
      };
      expect(await failure(() => store.merge(before.builder(), hook))).to.include(expected);
      expect(store.getRoot().revision).to.equal(before.revision);
    });
  }

  it('refuses a hook that returns a tree without the mounted content', async () => {
    const store = await compose({}, [libs]);
    const other = (await storeOf({ a: {} })).getRoot();
    const error = await failure(() => store.merge(store.getRoot().builder(), () => other));
    expect(error).to.include({ code: 'MOUNT_READ_ONLY', path: '/libs' });
  });

  it('shows fragments from their mount, and hides those of other stores', async () => {
    const tree = { index: { ':oak:mount-libs-data': { p: 'mount' }, other: {} } };
    const global = {
      index: { own: {}, ':oak:mount-libs-data': { p: 'own' }, 'oak:mount-libs': {} },
    };
    const mount = { name: 'libs', paths: [], pathsSupportingFragments: ['/index'], tree };
    const store = await compose(global, [mount]);
    expect(plain(store.getRoot())).to.deep.equal({
      index: { own: {}, ':oak:mount-libs-data': { p: 'mount' } },
    });
    const root = store.getRoot().builder();
    const error = await failure(() => at(root, '/index/own').child('oak:mount-libs'));
    expect(error).to.include({ code: 'MOUNT_READ_ONLY', path: '/index/own/oak:mount-libs' });
    const copy = (await storeOf({ a: { 'oak:mount-libs': {} } })).getRoot();
    expect((await failure(() => at(root, '/index').setChildNode('b', copy))).code).to.equal(
      'MOUNT_READ_ONLY',
    );
  });

  it('routes among a thousand mounts', async () => {
    const names = Array.from({ length: 1000 }, (_, i) => `m${i}`);
    const mounted = await storeOf({
      apps: Object.fromEntries(names.map((name) => [name, { name }])),
    });
    const mounts = names.map((name) => ({ name, paths: [`/apps/${name}`], store: mounted }));
    const store = await CompositeNodeStore.open({ global: await storeOf({}), mounts });
    expect(store.getRoot().hash).to.equal(mounted.getRoot().hash);
    expect(store.getMount('/apps/m777/x').name).to.equal('m777');
  });

  it('does not nest', async () => {
    const global = await compose({}, []);
    expect((await failure(() => CompositeNodeStore.open({ global }))).code).to.equal(
      'INVALID_ARGUMENT',
    );
  });
});

describe('the earlier releases of a composite', () => {
  let storages: Map<string, MemoryStorage>;
  let open: Set<Engine>;
  beforeEach(() => {
    storages = new Map();
    open = new Set();
  });

  async function openStore(source, create = false) {
    if (create && !storages.has(source)) storages.set(source, new MemoryStorage());
    if (!storages.has(source)) throw new StoreError('NOT_AN_INSTANCE', 'It is gone.');
    const engine = await Engine.open({
      storage: storages.get(source)!,
      blobs: new MemoryDataStore(),
    });
    open.add(engine);
    engine.listeners.add({ committed: () => undefined, closed: () => open.delete(engine) });
    return new EngineNodeStore(engine);
  }

  async function openWith(source) {
    const store = await openStore(source, true);
    await store.update((root) => fill(root, { libs: { source } }));
    const mounts = [{ name: 'libs', paths: ['/libs'], store, source }];
    return CompositeNodeStore.open({
      global: await openStore('global', true),
      mounts,
      openSource: openStore,
    });
  }

  it('are what checkpoints show, with a commit for each change and none otherwise', async () => {
    let store = await openWith('v1');
    const checkpoint = await store.checkpoint(Infinity);
    const { revision } = store.getRoot();
    await store.close();
    store = await openWith('v1');
    expect(store.getRoot().revision).to.equal(revision);
    await store.close();

    store = await openWith('v2');
    expect(store.getRoot().revision).not.to.equal(revision);
    expect(plain(store.getRoot())).to.deep.equal({ libs: { source: 'v2' } });
    expect(plain(await store.retrieve(checkpoint))).to.deep.equal({ libs: { source: 'v1' } });
    await store.close();
    expect(open.size).to.equal(0);
  });

  it('stay open only in a bounded number, and expire when deleted', async () => {
    const revisions: string[] = [];
    for (let i = 0; i < 20; i++) {
      const store = await openWith(`v${i}`);
      revisions.push(store.getRoot().revision);
      await store.close();
    }
    storages.delete('v0');
    const store = await openWith('last');
    const error = await failure(() => store.getRootAt(revisions[0]));
    expect(error).to.include({ code: 'REVISION_EXPIRED', mount: 'libs' });
    for (let i = 1; i < 20; i++) {
      expect(at(await store.getRootAt(revisions[i]), '/libs').getString('source')).to.equal(
        `v${i}`,
      );
    }
    expect(open.size).to.equal(2 + 8);
  });
});
