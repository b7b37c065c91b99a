import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { expect } from 'chai';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { findBlob } from '../../core/journal/stored-blob.js';
import { importContent } from '../../transfer/import/import.js';
import { packageOf, prefixed, zipOf } from './package-support.js';
import { failureOf, propsAt, textsAt, useFolders, xml } from './support.js';

const SITE = packageOf('<filter root="/a"/>', {
  'a/.content.xml': xml('v="1"'),
  'a/é.txt': 'text',
  'a/empty': '',
  'b/': '',
});

describe('importing zips and folders', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const load = (zip, options?) =>
    importContent(store, join(folder({ 'p.zip': zip }), 'p.zip'), options);
  const holding = (zip, path = 'etc/packages/p.zip') =>
    zipOf(packageOf('<filter root="/" mode="update"/>', { [path]: zip }));

  const forms = {
    'a plain zip': SITE,
    'a wrapping folder and litter': {
      ...prefixed('site/', SITE),
      '__MACOSX/site/._a': 'x',
      '.DS_Store': 'x',
    },
    'two wrapping folders': prefixed('x/y/', SITE),
    'names that start with ./': prefixed('./', SITE),
    backslashes: Object.entries(SITE).map(([name, text]) => [name.replaceAll('/', '\\'), text]),
  };
  for (const [form, files] of Object.entries(forms)) {
    it(`reads ${form} as it reads the folder`, async () => {
      expect((await load(zipOf(files))).added).to.equal(5);
      expect((await importContent(store, folder(SITE))).committed).to.equal(false);
    });
  }

  it('installs nested packages, even from a path that is left out', async () => {
    await load(holding(holding(zipOf(SITE)), 'apps/x/install/p.zip'), { includePaths: ['/a'] });
    expect(await textsAt(store, '/a/é.txt/jcr:content', 'jcr:data')).to.deep.equal(['text']);
    expect(propsAt(store, '/apps')).to.equal(undefined);
  });

  it('keeps other zips as files', async () => {
    await load(holding(zipOf(SITE), 'content/p.zip'));
    const { skipped } = await load(holding(zipOf(SITE), 'apps/x/install.author/p.zip'));
    expect(skipped[0].reason).to.contain('run mode');
    expect(propsAt(store, '/content/p.zip')).to.deep.equal({ 'jcr:primaryType': 'nt:file' });
    expect(propsAt(store, '/a')).to.equal(undefined);
  });

  it('reads ordinary files under their own names', async () => {
    const files = { '_a_b%3a.txt': 'A', 'd/p.binary': 'B', 'package.json': '{"a":1}' };
    await importContent(store, folder(files), { at: '/f' });
    expect(await textsAt(store, '/f/_a_b%3a.txt/jcr:content', 'jcr:data')).to.deep.equal(['A']);
    expect(propsAt(store, '/f/d/p.binary')).to.deep.equal({ 'jcr:primaryType': 'nt:file' });
    expect((await load(zipOf(prefixed('w/', files)), { at: '/f' })).committed).to.equal(false);
  });

  it('reads a zip of Sling JSON', async () => {
    await load(zipOf({ 'w/n.json': '{"jcr:primaryType":"nt:unstructured","v":"1"}' }));
    expect(propsAt(store, '/n').v).to.equal('1');
  });

  it('reports in a dry run what the import then does, and stores nothing', async () => {
    await importContent(store, folder({ 'a.xml': xml('v="0"', '<old v="1"/>') }));
    const { revision } = store.getRoot();
    const dry = await load(zipOf(SITE), { dryRun: true });
    expect(dry).to.include({ revision, committed: false, added: 4, changed: 1, removed: 1 });
    const id = createHash('sha256').update('text').digest('hex');
    expect(await findBlob(store, id)).to.equal(undefined);
    expect({ ...(await load(zipOf(SITE))), revision, committed: false }).to.deep.equal(dry);
    expect((await findBlob(store, id)).length).to.equal(4);
    expect(await load(zipOf(SITE), { dryRun: true })).to.include({ added: 0, changed: 0 });
  });

  const one = { 'jcr_root/f': 'some text' };
  const zeros = () => zipOf({ 'jcr_root/f': Buffer.alloc(17 * 2 ** 20) });
  const faults: [string, () => Buffer, RegExp][] = [
    ['a name with ..', () => zipOf({ 'jcr_root/../../f': '' }), /not a path inside/],
    ['a name with ..\\', () => zipOf({ '..\\f': '' }), /not a path inside/],
    ['an absolute name', () => zipOf({ '/f': '' }), /not a path inside/],
    ['a link', () => zipOf(one, { mode: 0o120777 }), /symbolic link/],
    [
      'a repeated name',
      () =>
        zipOf([
          ['f', '1'],
          ['f', '2'],
        ]),
      /two entries/,
    ],
    ['a wrong checksum', () => zipOf(one, { crc: 1 }), /jcr_root\/f: .*checksum/],
    ['an understated size', () => zipOf(one, { size: 2 }), /larger than it declares/],
    ['encryption', () => zipOf(one, { flags: 1 }), /encrypted/],
    ['a cut file', () => zipOf(one).subarray(0, 60), /p\.zip: The zip is damaged/],
    ['too much expansion', zeros, /200 times/],
    ['too much expansion in a nested zip', () => holding(zeros()), /200 times/],
    ['deep folders', () => zipOf({ ['d/'.repeat(9000)]: '' }), /depth limit/],
    [
      'deep packages',
      () => Array.from({ length: 9 }).reduce<Buffer>((zip) => holding(zip), zipOf(one)),
      /nested 8 deep/,
    ],
  ];
  for (const [fault, zip, message] of faults) {
    it(`refuses ${fault}, and changes nothing`, async () => {
      const { revision } = store.getRoot();
      expect((await failureOf(load(zip()))).message).to.match(message);
      expect(store.getRoot().revision).to.equal(revision);
    });
  }

  it('takes a higher ratio when asked', async () => {
    expect((await load(zeros(), { maxRatio: 2000, dryRun: true })).added).to.equal(2);
  });
});
