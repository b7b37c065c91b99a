import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { cloneInstance, TYPES } from '../../../../index.js';
import { useSite } from './site.js';

describe('writes that the server refuses', function () {
  this.timeout(30_000);
  const site = useSite();
  const head = () => site.instance.store.getRoot().revision;
  const data = { 'jcr:data': { type: 'String', multiple: false, values: ['new'] } };

  it('refuses a partial, encoded or wrapped body', async () => {
    const before = head();
    for (const [method, route, body] of [
      ['PUT', 'binaries/a', 'x'],
      ['PATCH', 'nodes/a', '{}'],
      ['POST', 'commit', '+"a":{}'],
    ]) {
      const send = async (headers: object, sent: unknown) =>
        (await site.send(`/api/${route}`, { method, headers, body: sent })).status;
      expect(await send({ 'content-range': 'bytes 0-0/9' }, body)).to.equal(400);
      expect(await send({ 'content-encoding': 'identity, GZIP' }, gzipSync(body))).to.equal(415);
    }
    const form = new FormData();
    form.set('file', new Blob(['x']));
    expect((await site.send('/api/binaries/a', { method: 'PUT', body: form })).status).to.equal(
      415,
    );
    expect(head()).to.equal(before);
    const plain = { method: 'PUT', body: 'x', headers: { 'content-encoding': 'identity' } };
    expect((await site.send('/api/binaries/a', plain)).status).to.equal(200);
  });

  it('refuses bytes that would leave the old ones showing, and names their place', async () => {
    const original = '/asset/jcr:content/renditions/original';
    const before = await site.set(`${original}/jcr:content`, 'jcr:data', Buffer.from('old'));
    for (const [method, route, body] of [
      ['PUT', 'binaries/asset', 'new'],
      ['PUT', 'binaries/asset/jcr:content', 'new'],
      ['PUT', `binaries${original}?property=jcr:data`, 'new'],
      ['PUT', `binaries${original}/jcr:content/jcr:data`, 'new'],
      ['PATCH', `nodes${original}`, JSON.stringify({ set: data })],
      ['PUT', 'nodes/asset', JSON.stringify({ props: data })],
      ['POST', 'commit', `^"${original}/jcr:data":"new"`],
    ]) {
      const { status, detail } = await site.json(`/api/${route}`, { method, body });
      expect(status, route).to.equal(400);
      expect(detail, route).to.contain(`${original}/jcr:content`);
    }
    expect(head()).to.equal(before);
    await site.send(`/api/binaries${original}`, { method: 'PUT', body: 'new' });
    expect(await (await site.send(`/api/binaries${original}`)).text()).to.equal('new');
  });

  it("gives a hook's reason as a 422 on every writing route", async () => {
    let thrown: unknown;
    const hook = (_, after) => {
      if (thrown) throw thrown;
      return after;
    };
    const staging = join(site.root, 'staging');
    await cloneInstance(site.instance.dir, staging, { excludePaths: ['/private'] });
    await site.start(staging, [
      new ContainerModule(({ bind }) => void bind(TYPES.CommitHook).toConstantValue(hook)),
    ]);
    await site.set('/a', 'title', 'x');
    for (thrown of [new Error('No drafts.'), 'No drafts.']) {
      for (const [method, route, body] of [
        ['PUT', 'binaries/b', 'x'],
        ['PATCH', 'nodes/b', '{}'],
        ['DELETE', 'nodes/a'],
        ['POST', 'commit', '+"b":{}'],
        ['POST', 'staging/promote', '{"paths":["/a"]}'],
      ]) {
        expect(await site.json(`/api/${route}`, { method, body }), route).to.include({
          status: 422,
          code: 'COMMIT_REFUSED',
          detail: 'No drafts.',
        });
      }
      expect(await site.set('/b', 'title', 'x').catch((error) => error)).to.equal(thrown);
    }
    thrown = Object.assign(new Error('A hook could not read its file.'), { syscall: 'open' });
    expect((await site.json('/api/nodes/a', { method: 'DELETE' })).status).to.equal(500);
  });
});
