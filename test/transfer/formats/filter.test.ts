import { join } from 'node:path';
import { expect } from 'chai';
import { CompositeNodeStore } from '../../../composite/composite-node-store.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { importContent } from '../../../transfer/import/import.js';
import { filterXml, packageOf } from '../package-support.js';
import { exportedLines, failureOf, propsAt, useFolders, xml } from '../support.js';

const FOLDER = { 'jcr:primaryType': 'nt:folder' };
const TYPED = { 'jcr:primaryType': 'sling:Folder', t: 'T' };

describe('package filters', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const seed = (body) => importContent(store, folder({ 'a.xml': xml('v="old"', body) }));
  const load = (filters, files?, options?) =>
    importContent(store, folder(packageOf(filters, files)), options);
  const paths = async () =>
    (await exportedLines(store.getRoot()))
      .slice(1)
      .map(({ path }) => path)
      .sort();

  const trees = {
    bare: { 'conf/wknd/bare/': '' },
    typed: {
      'conf/wknd/.content.xml': xml('jcr:primaryType="sling:Folder" t="T"', '<typed v="1"/>'),
    },
  };
  const both = ['bare', 'typed'];
  const outcomes = [
    ['replace', 'bare', 'typed', TYPED, ['typed']],
    ['replace', 'typed', 'bare', FOLDER, ['bare']],
    ...['update', 'update_properties'].flatMap((mode) => [
      [mode, 'bare', 'typed', TYPED, both],
      [mode, 'typed', 'bare', { ...TYPED, ...FOLDER }, both],
    ]),
    ...['merge', 'merge_properties'].flatMap((mode) => [
      [mode, 'bare', 'typed', { ...TYPED, ...FOLDER }, both],
      [mode, 'typed', 'bare', TYPED, both],
    ]),
  ] as [string, string, string, object, string[]][];
  for (const [mode, first, second, properties, children] of outcomes) {
    it(`${mode}: a ${first} folder, then a ${second} one`, async () => {
      for (const tree of [first, second])
        await load(`<filter root="/conf/wknd" mode="${mode}"/>`, trees[tree]);
      expect(propsAt(store, '/conf/wknd')).to.deep.equal(properties);
      expect((await paths()).slice(2)).to.deep.equal(children.map((name) => `/conf/wknd/${name}`));
    });
  }

  it('takes only missing ancestors from outside the filter', async () => {
    await seed('');
    const { skipped } = await load('<filter root="/a/b/c/d"/>', {
      'a/.content.xml': xml('v="new"'),
      'a/b/.content.xml': xml('jcr:primaryType="sling:Folder"'),
      'a/b/c/d/': '',
      'a/other/x': '',
    });
    expect(propsAt(store, '/a')).to.deep.equal({ v: 'old' });
    expect(propsAt(store, '/a/b/c')).to.deep.equal({ 'jcr:primaryType': 'sling:Folder' });
    expect(propsAt(store, '/a/b/c/d')).to.deep.equal(FOLDER);
    expect(skipped).to.deep.equal([
      { reason: "outside the package's filter", count: 1, paths: ['/a/other'] },
    ]);
  });

  it('deletes what it covers, but not placeholders, exclusions or their parents', async () => {
    await seed(
      '<gone v="1"><x v="1"/></gone><held v="1"/><p v="1"><keep v="1"/><x v="1"/></p><mine v="1"/>',
    );
    const result = await load(
      '<filter root="/a"><exclude pattern=".*/keep"/></filter>',
      { 'a/.content.xml': xml('v="new"', '<held/>') },
      { excludePaths: ['/a/mine'] },
    );
    expect(await paths()).to.deep.equal(['/a', '/a/held', '/a/mine', '/a/p', '/a/p/keep']);
    expect(result.removed).to.equal(3);
    expect(result.paths.removed).to.have.members(['/a/gone', '/a/p/x']);
    expect(propsAt(store, '/a')[':childOrder']).to.equal('{Name}[held,p,mine]');
  });

  it('cleans up a root that the package lacks, and lets the first root decide', async () => {
    await seed('<b v="1"><c v="1"/><d v="1"/></b>');
    const result = await load(
      '<filter root="/a/b/c" mode="merge"/><filter root="/a/b/" type="cleanup"/>',
    );
    expect(await paths()).to.deep.equal(['/a', '/a/b', '/a/b/c']);
    expect(result).to.deep.include({ removed: 1, warnings: [] });
  });

  it('deletes nothing when the content is not where the filter expects it', async () => {
    await seed('');
    const misnamed = folder({ ...packageOf('<filter root="/a"/>'), 'jcr-root/a/': '' });
    expect((await failureOf(importContent(store, misnamed))).message).to.contain('no jcr_root');
    const below = join(folder({ 'jcr_root/a/b/': '' }), 'jcr_root/a');
    const filter = join(misnamed, 'META-INF/vault/filter.xml');
    expect((await failureOf(importContent(store, below, { filter }))).message).to.contain(
      'start at jcr_root',
    );
    expect(await paths()).to.deep.equal(['/a']);
  });

  it('refuses to delete mounted content', async () => {
    await seed('<b v="1"/>');
    const mounts = [{ name: 'm', paths: ['/a/b'], store }];
    store = await CompositeNodeStore.open({ global: new MemoryNodeStore(), mounts });
    expect((await failureOf(load('<filter root="/a"/>'))).code).to.equal('MOUNT_READ_ONLY');
  });

  const rules: [string, string[]][] = [
    ['<include pattern="/a/x"/>', ['/a', '/a/x']],
    ['<exclude pattern="/a/x"/>', ['/a', '/a/xy', '/a/z']],
    [
      '<include pattern="/a/.*"/><exclude pattern="/a/x.*"/><include pattern=".*y"/>',
      ['/a', '/a/xy', '/a/z'],
    ],
    ['<include pattern="\\Q/a/\\E(?!x)[a\\-z]"/>', ['/a', '/a/z']],
    ['<include pattern="/nothing"/>', []],
  ];
  for (const [rule, expected] of rules) {
    it(`follows ${rule}`, async () => {
      const { warnings } = await load(`<filter root="/a">${rule}</filter>`, {
        'a/x/': '',
        'a/xy/': '',
        'a/z/': '',
      });
      expect(await paths()).to.deep.equal(expected);
      expect(/Nothing was imported/.test(warnings.join())).to.equal(expected.length === 0);
    });
  }

  it('neither sets nor removes an excluded property', async () => {
    await seed('');
    const rule = '<exclude pattern="/a/[vw]" matchProperties="true"/>';
    await load(`<filter root="/a">${rule}</filter>`, { 'a.xml': xml('w="1" x="1"') });
    expect(propsAt(store, '/a')).to.deep.equal({ v: 'old', x: '1' });
  });

  it('does not hang on a pattern that backtracks', async () => {
    const files = { [`${'a'.repeat(80)}/`]: '' };
    const filter = (pattern) => `<filter root="/"><exclude pattern="${pattern}"/></filter>`;
    expect((await load(filter('/(a+)+b'), files)).added).to.equal(1);
    expect((await failureOf(load(filter('/(?=a)(a+)+b'), files))).code).to.equal('LIMIT_EXCEEDED');
  });

  it('takes a filter from another file, in UTF-16 too', async () => {
    const bytes = Buffer.from(`\ufeff${filterXml('<filter root="/b"/>')}`, 'utf16le');
    const filter = join(folder({ 'f.xml': bytes }), 'f.xml');
    await load('<filter root="/a"/>', { 'a/': '', 'b/': '' }, { filter });
    expect(await paths()).to.deep.equal(['/b']);
  });

  for (const body of [
    '<filter/>',
    '<filter root="a/../b"/>',
    '<filter root="/a" mode="marge"/>',
    '<filter root="/a"><exlude pattern="x"/></filter>',
    '<filter root="/a"><exclude pattern="*.png"/></filter>',
    '<filter root="/&e;"/>',
  ]) {
    it(`refuses ${body}, naming the line`, async () => {
      expect((await failureOf(load(body, { 'a/': '' }))).message).to.contain('filter.xml:3');
    });
  }
});
