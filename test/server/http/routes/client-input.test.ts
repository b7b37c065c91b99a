import { expect } from 'chai';
import { GLOBS, NARROW, useSite } from './site.js';

describe('what generated clients send', () => {
  const site = useSite();
  const patch = (set: string, path = 'a', token?: string) =>
    site.json(`/api/nodes/${path}`, { method: 'PATCH', body: `{"set":${set}}`, token });
  const props = async () =>
    Object.entries<any>((await site.json('/api/nodes/a')).props).map(
      ([name, { type, multiple, values }]) => `${name} ${type}${multiple ? '[]' : ''} ${values}`,
    );

  it('takes plain values, keeps text as text, and removes what is null', async () => {
    await patch(`{"a":"dat:1","b":-3,"c":1.5,"d":false,"e":[1,2.5],"f":[],"g":1e300,"h":"",
      "__proto__":"{Long}1","jcr:primaryType":"nt:folder"}`);
    await patch('{"h":null,"absent":null}');
    expect(await props()).to.eql([
      '__proto__ String {Long}1',
      'a String dat:1',
      'b Long -3',
      'c Double 1.5',
      'd Boolean false',
      'e Double[] 1.0,2.5',
      'f String[] ',
      'g Double 1.0E300',
      'jcr:primaryType Name nt:folder',
    ]);
  });

  it('refuses a value that it would have to change, and saves nothing', async () => {
    for (const value of ['9007199254740993', '1e999', '[1,"a"]', '[[1]]', '[null]']) {
      expect((await patch(`{"ok":1,"v":${value}}`)).code, value).to.equal('INVALID_INPUT');
    }
    expect((await patch('{"ok":1,"v":{"x":1}}')).code).to.equal('INVALID_VALUE');
    expect((await site.send('/api/nodes/a')).status).to.equal(404);
  });

  it('keeps to the path rules, however a slash is written', async () => {
    await site.set('/content/secret', 'jcr:data', Buffer.from('hidden'));
    await site.set('/content/open', 'key', 'hidden');
    const { revision } = site.instance.store.getRoot();
    for (const path of ['content%2Fsecret', '%2fcontent%2fsecret', 'content/secret%2F']) {
      expect((await site.json(`/api/nodes/${path}`)).path).to.equal('/content/secret');
      for (const token of [NARROW, GLOBS]) {
        const status = async (method: string, route: string, body?: string) =>
          (await site.send(`/api/${route}/${path}`, { method, token, body })).status;
        expect([
          await status('GET', 'nodes'),
          await status('GET', 'binaries'),
          await status('PATCH', 'nodes', '{"set":{"a":1}}'),
          await status('DELETE', 'nodes'),
          await status('PUT', 'binaries', 'bytes'),
        ]).to.eql([404, 404, 403, 403, 403]);
      }
    }
    expect((await patch('{"key":null}', 'content%2Fopen', NARROW)).code).to.equal('ACCESS_DENIED');
    expect((await patch('{"a":1}', 'content%2F:hidden')).code).to.equal('INVALID_NAME');
    expect(site.instance.store.getRoot().revision).to.equal(revision);
  });
});
