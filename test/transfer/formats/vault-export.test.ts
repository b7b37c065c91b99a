import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import { SaxesParser } from 'saxes';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { exportContent } from '../../../transfer/export/export.js';
import { importContent } from '../../../transfer/import/import.js';
import { writeFolder } from '../../../transfer/export/output-folder.js';
import { writeZip } from '../../../transfer/export/output-zip.js';
import { storeWith } from '../random-tree.js';
import { expectRoundTrip } from '../round-trip.js';
import { failureOf, propsAt, useFolders } from '../support.js';

const typed = (builder, type) => (builder.setProperty('jcr:primaryType', type, 'Name'), builder);

function addFile(parent, name, text, mimeType?) {
  const content = typed(typed(parent.child(name), 'nt:file').child('jcr:content'), 'nt:resource');
  content.setProperty('jcr:data', Buffer.from(text));
  if (mimeType) content.setProperty('jcr:mimeType', mimeType);
}

function filesIn(dir) {
  const paths = readdirSync(dir, { recursive: true, encoding: 'utf8' });
  return paths.filter((path) => statSync(join(dir, path)).isFile()).sort();
}

function site(root) {
  const page = typed(typed(root.child('content'), 'sling:Folder').child('en'), 'cq:Page');
  const content = typed(page.child('jcr:content'), 'cq:PageContent');
  content.setProperty('jcr:title', 'A & B\nC');
  content.setProperty('thumbnail', Buffer.from('png'));
  typed(page.child('news'), 'cq:Page');
  page.setProperty(':childOrder', ['news', 'jcr:content'], 'Name');
  const apps = typed(root.child('apps'), 'nt:folder');
  typed(apps.child('cq:dialog'), 'nt:unstructured');
  addFile(apps, 'a.txt', 'plain', 'text/plain');
  addFile(apps, 'b.txt', 'no type');
}

describe('export as a FileVault package', () => {
  const folder = useFolders();
  const rootOf = async (edit) => (await storeWith(edit)).getRoot();

  async function exported(edit, path?) {
    const out = join(folder(), 'site');
    const result = await expectRoundTrip(await rootOf(edit), 'vault', out, path);
    return { out, result, read: (file) => readFileSync(join(out, file), 'utf8') };
  }

  it("uses FileVault's layout", async () => {
    const { out, result, read } = await exported(site);

    expect(result).to.deep.equal({ nodes: 11, binaries: 3 });
    expect(filesIn(join(out, 'jcr_root'))).to.deep.equal([
      '.content.xml',
      'apps/.content.xml',
      'apps/_cq_dialog/.content.xml',
      'apps/a.txt',
      'apps/b.txt',
      'apps/b.txt.dir/.content.xml',
      'content/.content.xml',
      'content/en/.content.xml',
      'content/en/_jcr_content/thumbnail.binary',
      'content/en/news/.content.xml',
    ]);
    expect(read('jcr_root/content/en/.content.xml')).to
      .equal(`<?xml version="1.0" encoding="UTF-8"?>
<jcr:root xmlns:jcr="http://www.jcp.org/jcr/1.0" xmlns:cq="http://www.day.com/jcr/cq/1.0"
    jcr:primaryType="cq:Page">
    <news/>
    <jcr:content
        jcr:primaryType="cq:PageContent"
        jcr:title="A &amp; B&#xa;C"
        thumbnail="{Binary}"/>
</jcr:root>
`);
    expect(read('META-INF/vault/filter.xml').match(/<filter .*/g)).to.deep.equal([
      '<filter root="/apps"/>',
      '<filter root="/content"/>',
    ]);
    expect(read('META-INF/vault/properties.xml')).to.include('<entry key="name">site</entry>');
  });

  it('covers only the subtree, and types its ancestors', async () => {
    const { out, result } = await exported(site, '/content/en/news');
    const copy = new MemoryNodeStore();
    await importContent(copy, out);

    expect(result.nodes).to.equal(1);
    expect(propsAt(copy, '/content/en')).to.deep.equal({ 'jcr:primaryType': 'cq:Page' });
    expect(propsAt(copy, '/content/en/jcr:content')).to.equal(undefined);
    await exported(site, '/apps/a.txt');
    await exported(site, '/apps/a.txt/jcr:content');
  });

  it('says that a node has no properties, no order, or an order of one', async () => {
    await exported((root) => {
      const content = root.child('a').child('jcr:content');
      for (const name of ['x', 'y']) content.child(name).child('z');
      content.child('x').setProperty(':childOrder', ['z'], 'Name');
    });
  });

  it('writes XML that a parser with namespaces accepts', async () => {
    const { read } = await exported((root) => {
      for (const name of ['my:a', 'xmlns:b', 'xmlns', ':c', 'jcr:', 'jcr:1', 'a:b:c', '😀']) {
        root.child('a').child('jcr:content').child(name).setProperty(name, '\uffff\0');
      }
    });
    new SaxesParser({ xmlns: true }).write(read('jcr_root/a/.content.xml')).close();
  });

  it('spells file names so that no system confuses, refuses or ignores them', async () => {
    const spellings = {
      'A.txt': 'A.txt',
      'a.txt': '%61.txt',
      '.DS_Store': '%2eDS_Store',
      '.content.xml': '.content%2exml',
      'a.txt.dir': 'a.txt%2edir',
      'p.binary': 'p%2ebinary',
      'nul.txt': '%6eul.txt',
      'end.': 'end%2e',
      '..\\up': '..%5cup',
      'view.xml': 'view%2exml',
    };
    const view = '<jcr:root xmlns:jcr="http://www.jcp.org/jcr/1.0"/>';
    const { out } = await exported((root) => {
      for (const name of Object.keys(spellings)) addFile(root.child('f'), name, view, 'a/b');
    });

    expect(filesIn(join(out, 'jcr_root/f')).filter((path) => !path.includes('/'))).to.have.members([
      '.content.xml',
      ...Object.values(spellings),
    ]);
  });

  it('brings a stored package back as a file, without installing it', async () => {
    const zip = join(folder(), 'inner.zip');
    await exportContent(await rootOf(site), { out: zip });
    await exported((root) =>
      addFile(root.child('etc').child('packages'), 'a.zip', readFileSync(zip)),
    );
  });

  it('keeps a node in XML if no file can have its name', async () => {
    await exported((root) => {
      for (const name of ['x'.repeat(4000), 'y'.repeat(256), 'ж', 'Ж']) root.child(name).child('a');
      let deep = root;
      for (let depth = 0; depth < 500; depth++) deep = deep.child('a-long-name-'.repeat(8));
    });
  });

  for (const [cause, path, edit] of [
    ['index of a sibling', '/a/n[2]', (root) => root.child('a').child('n[2]')],
    ['index of a sibling', '/n[1]', (root) => root.child('n[1]')],
    ['too long', `/${'x'.repeat(300)}/jcr:content`, (root) => addFile(root, 'x'.repeat(300), '')],
  ] as const) {
    it(`stops at ${path.slice(0, 9)} and leaves nothing`, async () => {
      for (const name of ['site', 'site.zip']) {
        const dir = folder();
        const options = { format: 'vault', out: join(dir, name) } as const;
        const error = await failureOf(exportContent(await rootOf(edit), options));

        expect(error).to.include({ code: 'NOT_EXPORTABLE', path });
        expect(error.message).to.include(cause);
        expect(readdirSync(dir)).to.deep.equal([]);
      }
    });
  }

  it('replaces an empty folder or an untouched export, and nothing else', async () => {
    const root = await rootOf(site);
    const to = (out, path = '/') => exportContent(root, { format: 'vault', out, path });
    const out = folder();
    await to(out);
    await to(out, '/apps');
    expect(existsSync(join(out, 'jcr_root/content'))).to.equal(false);

    writeFileSync(join(out, 'jcr_root/apps/a.txt'), 'edited');
    const other = folder({ 'jcr_root/notes.txt': 'mine' });
    for (const taken of [out, other, join(other, 'jcr_root/notes.txt')]) {
      expect((await failureOf(to(taken))).code).to.equal('ALREADY_EXISTS');
    }
    expect(readFileSync(join(out, 'jcr_root/apps/a.txt'), 'utf8')).to.equal('edited');
    expect(filesIn(other)).to.deep.equal(['jcr_root/notes.txt']);
  });

  it('leaves nothing if a binary fails half way', async () => {
    async function* stream() {
      yield Buffer.alloc(100_000);
      throw new Error('damaged');
    }
    async function* files() {
      yield { path: 'a', content: { length: 200_000, stream } as never };
      yield { path: 'b', content: 'text' };
    }
    for (const write of [writeZip, writeFolder]) {
      const dir = folder();
      expect((await failureOf(write(join(dir, 'out'), files()))).message).to.equal('damaged');
      expect(readdirSync(dir)).to.deep.equal([]);
    }
  });

  it('takes a name ending in .zip for a package, and refuses a stream', async () => {
    const root = await rootOf(site);
    await expectRoundTrip(root, undefined, join(folder(), 'site.zip'));
    const error = await failureOf(exportContent(root, { format: 'vault', out: new PassThrough() }));
    expect(error.code).to.equal('INVALID_ARGUMENT');
  });
});
