import { join } from 'node:path';
import { expect } from 'chai';
import { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { importContent } from '../../transfer/import/import.js';
import { exportedLines, failureOf, propsAt, useFolders, xml } from './support.js';

const SITE = {
  'jcr_root/apps/app/.content.xml': xml('v="app"'),
  'jcr_root/content/.content.xml': xml('v="content"'),
  'jcr_root/content/site/.content.xml': xml('v="site"', '<en v="en"/><de v="de"/>'),
  'jcr_root/content/site2/logo.png': 'png',
};

describe('importContent', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const load = (files, options?) => importContent(store, folder(files), options);
  const paths = async () => (await exportedLines(store.getRoot())).map(({ path }) => path);

  it('makes one commit, and none for the same files again', async () => {
    const messages = [];
    store.addObserver((_root, info) => messages.push(info.message));
    const first = await load(SITE, { info: { message: 'site' } });
    expect(first).to.deep.include({ committed: true, added: 9, changed: 0, warnings: [] });
    const second = await importContent(store, join(folder(SITE), 'jcr_root'));
    expect(second).to.include({ committed: false, added: 0, changed: 0, revision: first.revision });
    expect(messages.slice(1)).to.deep.equal(['site']);
  });

  it('replaces the properties of described nodes, and keeps all other content', async () => {
    await load(SITE);
    const result = await load({
      'content/site/.content.xml': xml('w="new"', '<fr v="fr"/><de v="de"/>'),
    });
    expect(result).to.include({ added: 1, changed: 1, removed: 0 });
    expect(propsAt(store, '/content')).to.deep.equal({ v: 'content' });
    expect(propsAt(store, '/content/site')).to.deep.equal({
      w: 'new',
      ':childOrder': '{Name}[fr,de,en]',
    });
    await load({ 'content/site/.content.xml': xml('w="newer"') });
    expect(propsAt(store, '/content/site')[':childOrder']).to.equal('{Name}[fr,de,en]');
  });

  it('takes included subtrees with their ancestors, less the excluded ones', async () => {
    await load(SITE, { includePaths: ['/content/site/'], excludePaths: ['/content/site/de'] });
    expect(await paths()).to.deep.equal(['/', '/content', '/content/site', '/content/site/en']);
    expect(propsAt(store, '/content')).to.deep.equal({ v: 'content' });
  });

  it('leaves existing ancestors and excluded content alone', async () => {
    await load({ 'content.xml': xml('v="mine"', '<site v="mine"><de v="mine"/></site>') });
    await load(SITE, { includePaths: ['/content/site'], excludePaths: ['/content/site/de'] });
    const values = ['/content', '/content/site', '/content/site/de'].map(
      (p) => propsAt(store, p).v,
    );
    expect(values).to.deep.equal(['mine', 'site', 'mine']);
  });

  it('says which paths matched nothing, and makes no ancestors for them', async () => {
    const none = await load(SITE, { includePaths: ['/content/typo'] });
    expect(none.committed).to.equal(false);
    expect(none.warnings[0]).to.match(/Nothing was imported.*\/content\/typo/);
    expect((await load({ 'jcr_root/': '' })).warnings[0]).to.contain('Nothing was imported');
    const some = await load(SITE, { includePaths: ['/apps', '/content/typo'] });
    expect(some.warnings[0]).to.contain('/content/typo');
    expect(await paths()).to.deep.equal(['/', '/apps', '/apps/app']);
  });

  it('puts the source at a path', async () => {
    await load(SITE, { at: '/old/2020', includePaths: ['/apps'] });
    expect(await paths()).to.deep.equal([
      '/',
      '/old',
      '/old/2020',
      '/old/2020/apps',
      '/old/2020/apps/app',
    ]);
    await importContent(store, join(folder(SITE), 'jcr_root/content/site'), { at: '/copy' });
    expect(propsAt(store, '/copy').v).to.equal('site');
  });

  it('commits nothing when the fault comes after many nodes', async () => {
    const body = Array.from({ length: 5000 }, (_, i) => `<n${i} v="${i}"/>`).join('');
    const files = { 'a.xml': xml('v="1"', body) };
    await failureOf(load({ ...files, 'z/.content.xml': '<' }));
    expect(await paths()).to.deep.equal(['/']);
    const progress = [];
    await load(files, { onProgress: (step) => progress.push(step) });
    expect(progress.at(-1)).to.deep.equal({ done: 5001, total: 5001 });
    expect((await paths()).slice(2)).to.deep.equal(
      Array.from({ length: 5000 }, (_, i) => `/a/n${i}`),
    );
  });

  it('refuses a source that is missing or of another format', async () => {
    const dir = folder({ 'a.zip': 'PK', 'a.txt': 'text' });
    const codeOf = async (source, options?) =>
      (await failureOf(importContent(store, source, options))).code;
    expect(await codeOf(join(dir, 'missing'))).to.equal('NOT_FOUND');
    expect(await codeOf(join(dir, 'a.zip'))).to.equal('INVALID_INPUT');
    expect(await codeOf(join(dir, 'a.txt'))).to.equal('INVALID_ARGUMENT');
    expect(await codeOf(dir, { format: 'jsonl' })).to.equal('INVALID_ARGUMENT');
    expect(await codeOf(dir, { format: 'toString' })).to.equal('INVALID_ARGUMENT');
  });

  describe('into a composite', () => {
    async function mount(path) {
      await load(SITE, { includePaths: [path] });
      const mounts = [{ name: 'release', paths: [path], store }];
      store = await CompositeNodeStore.open({ global: new MemoryNodeStore(), mounts });
    }

    it('is refused whole where it touches a mount, though the content is equal', async () => {
      await mount('/apps');
      const { revision } = store.getRoot();
      const error = await failureOf(load(SITE));
      expect(error).to.include({ code: 'MOUNT_READ_ONLY', path: '/apps', mount: 'release' });
      expect(store.getRoot().revision).to.equal(revision);
      expect((await failureOf(load({ 'x/': '' }, { at: '/apps/new' }))).mount).to.equal('release');
    });

    it('writes around a mount, and to its ancestors', async () => {
      await mount('/content/site');
      await load(SITE, { excludePaths: ['/content/site'] });
      expect(propsAt(store, '/content')).to.deep.equal({ v: 'content' });
      expect(await paths()).to.include.members(['/content/site/en', '/content/site2/logo.png']);
    });
  });
});
