import { expect } from 'chai';
import { ensureNode, moveNode, removeNodes } from '../../api/edits.js';
import { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { Engine } from '../../core/engine/engine.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { MemoryStorage } from '../../core/journal/memory-storage.js';
import { MemoryNodeStore, observe } from '../../index.js';
import { ChangeFilter, PATH_PREDICATE } from '../../observation/changes/filter.js';
import { fill, storeOf } from '../composite/support.js';
import { heardOf } from './heard.js';

describe('filters', () => {
  const page = { 'jcr:primaryType': 'cq:Page', body: { title: 'Old' } };
  const site = { site: { en: page, fr: page, 'a.css': {} } };
  const hear = async (edit, filter, info?) => heardOf(await storeOf(site), edit, filter, info);
  const create = (filter) => heardOf(new MemoryNodeStore(), (root) => fill(root, site), filter);

  for (const [glob, ...paths] of [
    ['/site/*', '/site/a.css', '/site/en', '/site/fr'],
    ['/site/e*/**', '/site/en', '/site/en/body'],
    ['**/body', '/site/en/body', '/site/fr/body'],
    ['/**/*.css', '/site/a.css'],
    ['/s*i*e', '/site'],
    ['/site', '/site'],
  ]) {
    it(`matches the glob ${glob}`, async () => {
      const heard = await create({ globs: [glob], types: ['nodeAdded'] });
      expect(heard).to.deep.equal(paths.map((path) => `nodeAdded ${path}`));
    });
  }

  it('takes other characters of a glob, and all of a path, as they are', async () => {
    expect(await create({ globs: ['/sit?', '/si.e', '/sit*ite'], paths: ['/*'] })).to.equal(
      undefined,
    );
  });

  it('matches globs that would make a regular expression backtrack for years', async () => {
    const globs = [`${'/**/a'.repeat(40)}/b`, `/${'*a'.repeat(40)}*b`];
    const edit = (root) =>
      ['/a'.repeat(200), `/${'a'.repeat(4000)}`].map((p) => ensureNode(root, p));
    expect(await hear(edit, { globs })).to.equal(undefined);
  });

  it("reports an ancestor's removal at the topmost nodes selected", async () => {
    const remove = (root) => removeNodes(root, ['/site']);
    for (const filter of [{ globs: ['/site/*/body/**'] }, { globs: ['**/body'] }]) {
      const heard = await hear(remove, filter);
      expect(heard).to.deep.equal(['nodeRemoved /site/en/body', 'nodeRemoved /site/fr/body']);
    }
    const heard = await hear(remove, { nodeTypes: ['cq:Page'], excludePaths: ['/site/en'] });
    expect(heard).to.deep.equal(['nodeRemoved /site/fr']);
  });

  it('selects by primary type or mixin, before or after the commit', async () => {
    const edit = (root) => {
      ensureNode(root, '/site/en').setProperty('jcr:primaryType', 'nt:folder', 'Name');
      ensureNode(root, '/site/fr/body').setProperty('jcr:mixinTypes', ['mix:a', 'mix:b'], 'Name');
    };
    expect(await hear(edit, { nodeTypes: ['cq:Page'] })).to.deep.equal([
      'propertyChanged /site/en jcr:primaryType',
    ]);
    expect(await hear(edit, { nodeTypes: ['mix:b'] })).to.deep.equal([
      'propertyAdded /site/fr/body jcr:mixinTypes',
    ]);
  });

  it('selects properties by name', async () => {
    const filter = { propertyNames: ['title'], types: ['propertyAdded'], paths: ['/site/en'] };
    expect(await create(filter)).to.deep.equal(['propertyAdded /site/en/body title']);
  });

  it("passes over one session's commits", async () => {
    const heard = (sessionId) =>
      hear((root) => root.child('n'), { excludeSession: 'me' }, { sessionId });
    expect(await heard('me')).to.equal(undefined);
    expect(await heard('other')).to.deep.equal(['nodeAdded /n']);
    expect(await heard(undefined)).to.deep.equal(['nodeAdded /n']);
  });

  it('hears nothing when the root is excluded', async () => {
    const edit = (root) => root.setProperty('p', 1).child('n');
    expect(await hear(edit, { excludePaths: ['/'] })).to.equal(undefined);
  });

  it('hides what a predicate refuses, and keeps a move only if it vouches for it', async () => {
    const move = (root) => moveNode(root, '/site/en', '/site/de');
    const allows = (path) => !path.endsWith('/body');
    expect(await hear(move, { [PATH_PREDICATE]: { allows } })).to.deep.equal([
      'nodeAdded /site/de',
      'propertyAdded /site/de jcr:primaryType',
      'nodeRemoved /site/en',
    ]);
    const heard = await hear(move, { [PATH_PREDICATE]: { allows, isAlikeBelow: () => true } });
    expect(heard).to.deep.equal(['nodeMoved /site/en /site/de']);
  });

  it('refuses bad options at once', () => {
    for (const options of [
      { globs: '/a/*' },
      { globs: ['a/*'] },
      { globs: ['/a/**.js'] },
      { excludeGlobs: ['/a//b'] },
      { excludePaths: ['a'] },
      { types: ['added'] },
      { types: [] },
      { propertyNames: [1] },
      { nodeTypes: null },
      { mounts: 'libs' },
      { excludeSession: true },
    ]) {
      expect(() => observe(new MemoryNodeStore(), options as any), JSON.stringify(options))
        .to.throw()
        .with.property('code', 'INVALID_ARGUMENT');
    }
  });
});

describe('what a filter reads', () => {
  /** Counts the reads of a commit that rewrites and reorders `/in` and 200 large nodes beside it. */
  async function readsOf(filter) {
    const storage = new MemoryStorage();
    const open = async () =>
      new EngineNodeStore(await Engine.open({ storage, blobs: new MemoryDataStore() }));
    const first = await open();
    const names = ['in', ...Array.from({ length: 200 }, (_, i) => `out${i}`)];
    const revisions: string[] = [];
    for (const round of [0, 1]) {
      const { revision } = await first.update((root) => {
        for (const name of names) {
          root.child(name).setProperty('p', `${round} ${name} `.repeat(1000));
        }
        root.setProperty(':childOrder', names.reverse(), 'Name');
      });
      revisions.push(revision);
    }
    await first.close();

    const store = await open();
    const [before, after] = [await store.getRootAt(revisions[0]), store.getRoot()];
    const reads = { inside: 0, outside: 0 };
    const get = storage.get.bind(storage);
    storage.get = (key) => {
      const value = get(key);
      const text = Buffer.from(value ?? '').toString('latin1');
      if (/[01] in [01] in/.test(text)) reads.inside++;
      if (/[01] out\d+ [01] out/.test(text)) reads.outside++;
      return value;
    };
    const info = { info: {}, date: 0, external: false, moves: [] };
    const changes = [
      ...(new ChangeFilter(filter).changeSetOf({ before, after, info })?.changes ?? []),
    ];
    await store.close();
    return { ...reads, changes };
  }

  it('reads the changed records when it selects them all', async () => {
    expect((await readsOf({})).outside).to.be.at.least(200);
  });

  for (const [what, filter] of Object.entries({
    path: { paths: ['/in'] },
    glob: { globs: ['/i*/**'] },
    'excluded glob': { excludeGlobs: ['/out*'] },
    'excluded path': { excludePaths: Array.from({ length: 200 }, (_, i) => `/out${i}`) },
    predicate: { [PATH_PREDICATE]: { allows: (path) => path === '/in' } },
  })) {
    it(`reads no record left out by ${what}`, async () => {
      const { inside, outside, changes } = await readsOf(filter);
      expect(changes.at(-1)).to.include({ type: 'propertyChanged', path: '/in' });
      expect([inside > 0, outside]).to.deep.equal([true, 0]);
    });
  }

  it("reads none of the store's own records for a mount", async () => {
    expect(await readsOf({ mounts: ['libs'] })).to.deep.equal({
      inside: 0,
      outside: 0,
      changes: [],
    });
  });
});
