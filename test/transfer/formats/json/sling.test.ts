import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { MemoryNodeStore } from '../../../../core/engine/memory-node-store.js';
import { importContent } from '../../../../transfer/import/import.js';
import { failureOf, propsAt, textsAt, useFolders } from '../../support.js';

describe('importing Sling JSON', () => {
  const folder = useFolders();
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());
  const load = (text, name = 'n.json', options = {}) =>
    importContent(store, join(folder({ [name]: text }), name), options);
  const skippedPaths = ({ skipped }) => skipped.flatMap(({ paths }) => paths).sort();

  it('types values as the content loader does', async () => {
    const result = await load(String.raw`// A page
      { 'jcr:primaryType': 'cq:Page', /* both
        quotes */ 'text': 'it\'s "so" // here', "jcr:mixinTypes": [],
        "long": 9223372036854775807, "huge": 9223372036854775808, "double": 2.0, "none": null,
        "mixed": [1, 2.5], "texts": ["a", 1], "empty": [], "flag": true, "code": "nam:x",
        "jcr:name:names": ["a"], "jcr:path:p": "/a", "jcr:uri:u": "x:y", "jcr:path:count": 1,
        "date": "2017-04-01T13:26:00.000+0100", "zulu": "2017-04-01T13:26:00.000Z",
        "unreal": "2017-02-30T13:26:00.000+01:00", "ecma": "Thu Aug 07 2014 16:32:59 GMT+0200",
        "jcr:uuid": "u", ":jcr:data": 12, "security:acl": [{ "granted": ["jcr:read"] }] }`);
    expect(propsAt(store, '/n')).to.deep.equal({
      'jcr:primaryType': 'cq:Page',
      'jcr:mixinTypes': '[]',
      text: 'it\'s "so" // here',
      long: '{Long}9223372036854775807',
      huge: '{Decimal}9223372036854775808',
      double: '{Double}2.0',
      mixed: '{Double}[1.0,2.5]',
      texts: '[a,1]',
      empty: '[]',
      flag: '{Boolean}true',
      code: 'nam:x',
      names: '{Name}[a]',
      p: '{Path}/a',
      u: '{URI}x:y',
      'jcr:path:count': '{Long}1',
      date: '{Date}2017-04-01T13:26:00.000+01:00',
      zulu: '2017-04-01T13:26:00.000Z',
      unreal: '2017-02-30T13:26:00.000+01:00',
      ecma: 'Thu Aug 07 2014 16:32:59 GMT+0200',
    });
    expect(skippedPaths(result)).to.deep.equal(['/n/jcr:data', '/n/jcr:uuid', '/n/security:acl']);
  });

  it('keeps identities and dates from a dump, and the binary that it lacks', async () => {
    await store.update((root) => root.child('en').setProperty('jcr:data', Buffer.from('bytes')));
    const dump = { 'jcr:uuid': 'u', 'jcr:created': 'Thu Aug 07 2014 16:32:59 GMT-0700' };
    await load(JSON.stringify({ ...dump, ':jcr:data': 5 }), 'en.tidy.infinity.json');
    expect(propsAt(store, '/en')).to.include({
      'jcr:uuid': 'u',
      'jcr:created': '{Date}2014-08-07T16:32:59.000-07:00',
    });
    expect(await textsAt(store, '/en', 'jcr:data')).to.deep.equal(['bytes']);
  });

  it('keeps the order of keys, integers included, and needs no outer braces', async () => {
    await load('"b": {}, "10": {}, "__proto__": {}, "2": {}, "after": 1');
    expect(propsAt(store, '/n')).to.deep.equal({
      ':childOrder': '{Name}[b,10,__proto__,2]',
      after: '{Long}1',
    });
  });

  it('resolves references to later nodes and to the store, the same each time', async () => {
    await store.update((root) => root.child('old').setProperty('jcr:uuid', 'old-id'));
    const text = `{"a": {"jcr:reference:to": ["../b", "/old", "/x/n/c"], "jcr:reference:lost": "z"},
      "b": {"title": "B"}, "c": {"jcr:uuid": "c-id"}}`;
    const result = await load(text, 'n.json', { at: '/x' });
    const { 'jcr:uuid': uuid, title } = propsAt(store, '/x/n/b')!;
    expect(uuid).to.match(/^[0-9a-f-]{36}$/);
    expect(title).to.equal('B');
    expect(propsAt(store, '/x/n')).to.deep.equal({ ':childOrder': '{Name}[a,b,c]' });
    expect(propsAt(store, '/x/n/a')).to.deep.equal({ to: `{Reference}[${uuid},old-id,c-id]` });
    expect(skippedPaths(result).join()).to.include('/n/a/lost');
    expect((await load(text, 'n.json', { at: '/x' })).committed).to.equal(false);
  });

  it('reads a folder of descriptors, folders and files', async () => {
    const source = folder({
      'ROOT.json': '{"title": "root", "apps": {"title": "Apps"}}',
      'apps/oak%3Aindex.json': '{"jcr:primaryType": "nt:unstructured"}',
      'apps/oak%3Aindex/100%.json': '{"n": 1}',
      'apps/bare/logo.svg': '<svg/>',
      'apps/bare/logo.svg.json': '{"jcr:content": {"alt": "Logo"}}',
      'apps/.DS_Store': 'x',
    });
    await importContent(store, source);
    expect(propsAt(store, '/')).to.deep.equal({ title: 'root' });
    expect(propsAt(store, '/apps')).to.deep.equal({ title: 'Apps' });
    expect(propsAt(store, '/apps/oak:index/100%')).to.deep.equal({ n: '{Long}1' });
    expect(propsAt(store, '/apps/bare')).to.deep.equal({ 'jcr:primaryType': 'sling:Folder' });
    expect(propsAt(store, '/apps/bare/logo.svg')).to.deep.equal({ 'jcr:primaryType': 'nt:file' });
    const resource = '/apps/bare/logo.svg/jcr:content';
    expect(propsAt(store, resource)).to.include({ alt: 'Logo', 'jcr:mimeType': 'image/svg+xml' });
    expect(await textsAt(store, resource, 'jcr:data')).to.deep.equal(['<svg/>']);
    expect(propsAt(store, '/apps/.DS_Store')).to.equal(undefined);
  });

  it('refuses a link out of the folder, and a file name that climbs', async () => {
    const source = folder({ 'ROOT.json': '{}' });
    symlinkSync(join(folder({ 'secret.json': '{"a":1}' }), 'secret.json'), join(source, 'n.json'));
    expect((await failureOf(importContent(store, source))).message).to.include('symbolic link');
    expect((await failureOf(load('{}', '..%2Fup.json'))).message).to.include('is not a name');
  });

  it('reads marks, UTF-16 and any line ending as the clean file', async () => {
    const text = '{\n\t"a": "é€", // note\n\t"b": {}\n}\n';
    await load(text);
    const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
    const endings = ['\r\n', '\r'].map((ending) => text.replaceAll('\n', ending));
    for (const variant of [`\ufeff${text}`, utf16, Buffer.from(utf16).swap16(), ...endings]) {
      expect((await load(variant)).committed).to.equal(false);
    }
  });

  for (const [text, line, cause] of [
    ['', 1, 'but the file ends'],
    ['[{}]', 1, 'Expected an object'],
    ['{"ok": {},\r\n"a": 1,\r\n}', 3, 'after the comma'],
    ['{/*\n*/"a" 1}', 2, '":" after the name'],
    ['{\na: 1}', 2, 'Put names and text in quotes'],
    ['{\n"a": "b\n"}', 2, 'not closed'],
    ['{\n"a": "C:\\x"}', 2, 'unknown escape'],
    ['{\n\u00a0"a": 1}', 2, 'U+00A0'],
    ['{\n/* a', 2, 'never closed'],
    ['{\n"a": [{}]}', 2, 'cannot hold objects'],
    ['{\n"a": [1, "b"]}', 2, 'one type'],
    ['{\n"..": {}}', 2, 'is not a name'],
    ['{\n"a/b": 1}', 2, 'is not a name'],
    ['{"a": {}}\n{}', 2, 'the end of the file'],
    [Buffer.from('{\n"a": "é"}', 'latin1'), 2, 'not valid UTF-8'],
  ]) {
    it(`gives the line and cause for ${JSON.stringify(String(text))}`, async () => {
      const { revision } = store.getRoot();
      const error = await failureOf(load(text));
      expect(error.code).to.equal('INVALID_INPUT');
      expect(error.message).to.include(`n.json:${line}: `).and.include(cause);
      expect(store.getRoot().revision).to.equal(revision);
    });
  }

  it('takes nesting up to the limit and refuses more', async () => {
    const nested = (depth) => `${'{"a":'.repeat(depth)}{}${'}'.repeat(depth)}`;
    for (const text of [nested(512), nested(200_000), `{"security:acl":${'['.repeat(200_000)}`]) {
      const error = await failureOf(load(text));
      expect(error.code).to.equal('LIMIT_EXCEEDED');
      expect(error.message).to.include('n.json:1: ').and.include('512');
    }
    expect((await load(nested(511))).added).to.equal(512);
  });
});
