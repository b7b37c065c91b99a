import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { importContent } from '../../../transfer/import/import.js';
import { failureOf, propsAt, textsAt, useFolders, xml } from '../support.js';

const FOLDER = { 'jcr:primaryType': 'nt:folder' };

describe('FileVault import', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const load = (files, options?) =>
    importContent(store, folder(files), { format: 'vault', ...options });
  const names = (path) => [...store.getRoot().getChildNode(path).getChildNodeNames()];

  it('reads descriptors, bare folders and document views', async () => {
    await load({
      'jcr_root/a/.content.xml': xml(
        't="x\ny&#xa;&lt;" _x0031_="1" __proto__="p"',
        '> <b n="{Long}1"/>/',
      ),
      'jcr_root/a/b/c/': '',
      'jcr_root/a/_cq_dialog.xml': xml('d="1"', '<_x0032_ e="2"/>'),
      'jcr_root/a/x%3ay%25/': '',
    });
    expect(propsAt(store, '/')).to.deep.equal({});
    expect(propsAt(store, '/a')).to.deep.equal({ t: 'x y\\u000a<', 1: '1', ['__proto__']: 'p' });
    expect(propsAt(store, '/a/b')).to.deep.equal({ n: '{Long}1' });
    expect(propsAt(store, '/a/b/c')).to.deep.equal(FOLDER);
    expect(propsAt(store, '/a/cq:dialog/2')).to.deep.equal({ e: '2' });
    expect(propsAt(store, '/a/x:y%')).to.deep.equal(FOLDER);
  });

  it('lets a document view displace a folder, and says so', async () => {
    const { skipped } = await load({ 'a.xml': xml('v="1"'), 'a/b/': '' });
    expect(propsAt(store, '/a')).to.deep.equal({ v: '1' });
    expect(names('a')).to.deep.equal([]);
    expect(skipped[0].paths).to.deep.equal(['/a']);
  });

  it('makes files of other entries, and extends them from .dir', async () => {
    await load({
      'pom.xml': '<project/>',
      'a.txt': 'A',
      'a.txt.dir/.content.xml': xml('v="1"', '<jcr:content jcr:mimeType="x/y"/>'),
      'a.txt.dir/more/': '',
      raw: 'R',
      'raw.dir/.content.xml': xml('jcr:primaryType="nt:resource"'),
    });
    expect(propsAt(store, '/pom.xml')).to.deep.equal({ 'jcr:primaryType': 'nt:file' });
    expect(propsAt(store, '/pom.xml/jcr:content'))
      .to.include({ 'jcr:primaryType': 'nt:resource', 'jcr:mimeType': 'application/xml' })
      .and.to.have.keys('jcr:primaryType', 'jcr:mimeType', 'jcr:data');
    expect(propsAt(store, '/a.txt').v).to.equal('1');
    expect(names('a.txt')).to.have.members(['jcr:content', 'more']);
    expect(propsAt(store, '/a.txt/jcr:content')['jcr:mimeType']).to.equal('x/y');
    expect(await textsAt(store, '/a.txt/jcr:content', 'jcr:data')).to.deep.equal(['A']);
    expect(await textsAt(store, '/raw', 'jcr:data')).to.deep.equal(['R']);
    expect(names('raw')).to.deep.equal([]);
  });

  it('reads .binary files as properties, in the order of their indexes', async () => {
    const digits = Array.from({ length: 11 }, (_, i) => String(i));
    await load({
      'a/.content.xml': xml('jcr:one="{Binary}" none="{Binary}"'),
      'a/_jcr_one.binary': 'one',
      ...Object.fromEntries(digits.map((i) => [`a/many[${i}].binary`, i])),
    });
    expect(propsAt(store, '/a')).to.have.keys('jcr:one', 'many');
    expect(store.getRoot().getChildNode('a').getProperty('jcr:one').isArray).to.equal(false);
    expect(await textsAt(store, '/a', 'many')).to.deep.equal(digits);
    await load({ 'a/.content.xml': xml('jcr:one="{Binary}"') });
    expect(await textsAt(store, '/a', 'jcr:one')).to.deep.equal(['one']);
  });

  it('resolves a BinaryRef only to bytes that the store has', async () => {
    const { id } = await store.createBlob('bytes');
    await load({ 'a.xml': xml(`p="{BinaryRef}${id}:0123"`) });
    expect(await textsAt(store, '/a', 'p')).to.deep.equal(['bytes']);
    const error = await failureOf(load({ 'b.xml': xml(`p="{BinaryRef}${'0'.repeat(64)}"`) }));
    expect(error.code).to.equal('BLOB_NOT_FOUND');
  });

  it('orders children as the XML does, where it names two that exist', async () => {
    const { skipped } = await load({
      'a/.content.xml': xml('v="1"', '<z v="1"/><gone><in v="1"/></gone><m/><b v="1"/>'),
      'a/m/': '',
      'a/extra/': '',
      'one/.content.xml': xml('v="1"', '<gone/><only v="1"/>'),
    });
    expect(propsAt(store, '/a')[':childOrder']).to.equal('{Name}[z,m,b,extra]');
    expect(propsAt(store, '/a/gone')).to.equal(undefined);
    expect(propsAt(store, '/one')).to.deep.equal({ v: '1' });
    expect(skipped.map(({ paths }) => paths)).to.deep.equal([['/a/gone/in']]);
  });

  it('joins repeated definitions, the later value winning', async () => {
    await load({
      'a/.content.xml': xml('v="1"', '<b x="1" y="1"><c v="1"/></b><b y="2" z="2"><d v="1"/></b>'),
      'a/b/.content.xml': xml('z="3"'),
    });
    expect(propsAt(store, '/a/b')).to.deep.equal({
      x: '1',
      y: '2',
      z: '3',
      ':childOrder': '{Name}[c,d]',
    });
  });

  it('skips later same-name siblings, and says so', async () => {
    const body = '<n_x005b_1_x005d_ v="1"/><n_x005b_2_x005d_ v="2"/>';
    const { skipped } = await load({ 'a.xml': xml('v="1"', body) });
    expect(names('a')).to.deep.equal(['n']);
    expect(propsAt(store, '/a/n')).to.deep.equal({ v: '1' });
    expect(skipped[0].paths).to.deep.equal(['/a/n[2]']);
  });

  it('ignores litter', async () => {
    const litter = [
      '.vlt',
      '.vlt-sync.log',
      '.DS_Store',
      '._b',
      '__MACOSX/x',
      'Thumbs.db',
      '.gitkeep',
    ];
    await load(Object.fromEntries([...litter, '.htaccess'].map((name) => [`a/${name}`, 'x'])));
    expect(names('a')).to.deep.equal(['.htaccess']);
  });

  const text = xml('v="é"');
  const encodings = {
    'a byte-order mark and CRLF': `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'a declared encoding': Buffer.from(text.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
  };
  for (const [form, bytes] of Object.entries(encodings)) {
    it(`reads ${form}`, async () => {
      await load({ 'a/.content.xml': bytes, 'b.xml': bytes });
      expect([propsAt(store, '/a'), propsAt(store, '/b')]).to.deep.equal([{ v: 'é' }, { v: 'é' }]);
    });
  }

  const entity = xml('v="&e;"').replace('?>', '?><!DOCTYPE r [<!ENTITY e "x">]>');
  const faults: [string, string | Buffer, RegExp][] = [
    ['an unclosed element', xml('v="1"', '\n<b v="1">'), /:4:\d+: Malformed XML/],
    ['an empty file', '', /:1:0: Malformed XML/],
    ['an entity', entity, /:3:\d+: Malformed XML: undefined entity/],
    ['an unknown type', xml('v="{Int}1"\nw="1"\n'), /:3: .*"Int"/],
    ['a bad number', xml('v="1"\nw="{Long}x"'), /:4: /],
    ['inline binary data', xml('v="{Binary}AAAA"'), /:3: .*binary/],
    ['a slash in a name', xml('v="1"', '<a_x002f_b v="1"/>'), /:3: "a\/b" is not a name/],
    ['another root element', '<html a="1"/>', /:1: .*jcr:root/],
    ['an undeclared code page', Buffer.from(text, 'latin1'), /:3: .*UTF-8/],
  ];
  for (const [fault, content, message] of faults) {
    it(`refuses ${fault}, naming the line, and changes nothing`, async () => {
      const { revision } = store.getRoot();
      const error = await failureOf(load({ 'a/': '', 'z/.content.xml': content }));
      expect(error.code).to.equal('INVALID_INPUT');
      expect(error.message).to.contain(join('z', '.content.xml')).and.to.match(message);
      expect(store.getRoot().revision).to.equal(revision);
    });
  }

  for (const name of ['%2e%2e', 'a%2fb']) {
    it(`refuses a file named ${name}`, async () => {
      expect((await failureOf(load({ [name]: 'x' }))).code).to.equal('INVALID_INPUT');
    });
  }

  it('stops at the depth limit', async () => {
    const nested = (depth) => xml('v="1"', '<n v="1">'.repeat(depth) + '</n>'.repeat(depth));
    expect((await load({ 'a.xml': nested(511) })).added).to.equal(512);
    expect((await failureOf(load({ 'b.xml': nested(100_000) }))).code).to.equal('LIMIT_EXCEEDED');
    const deeper = load({ 'b.xml': nested(511) }, { at: '/x' });
    expect((await failureOf(deeper)).code).to.equal('LIMIT_EXCEEDED');
  });

  it('follows a link only to a file inside the folder', async () => {
    const outside = folder({ file: 'outside' });
    const dir = folder({ 'a/real': 'inside' });
    symlinkSync('real', join(dir, 'a/good'));
    await importContent(store, dir);
    expect(await textsAt(store, '/a/good/jcr:content', 'jcr:data')).to.deep.equal(['inside']);

    for (const target of [join(outside, 'file'), outside, '.', 'missing']) {
      const source = folder({ 'a/': '' });
      symlinkSync(target, join(source, 'a/link'));
      expect((await failureOf(importContent(store, source))).message).to.contain('symbolic link');
      await importContent(store, source, { excludePaths: ['/a/link'] });
    }
    const holder = folder();
    symlinkSync(outside, join(holder, 'jcr_root'));
    expect((await failureOf(importContent(store, holder))).code).to.equal('INVALID_INPUT');
  });
});
