import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import { NARROW, useSite } from './site.js';

describe('/api/binaries', () => {
  const site = useSite();
  const put = (path: string, body: unknown, type = 'text/plain', token?: string) =>
    site.json(`/api/binaries${path}`, {
      method: 'PUT',
      body,
      token,
      headers: { 'content-type': type },
    });

  it('gives back what was sent, by revision too', async () => {
    const bytes = randomBytes(1 << 20);
    const { id, revision } = await put('/a/jcr:content', bytes, 'image/png');
    const response = await site.send('/api/binaries/a');
    expect(response.headers.get('content-type')).to.equal('image/png');
    expect(bytes.equals(Buffer.from(await response.arrayBuffer()))).to.equal(true);
    await put('/a', '');
    expect(await (await site.send('/api/binaries/a')).text()).to.equal('');
    const old = await site.send(`/api/binaries/a?revision=${revision}`, { method: 'HEAD' });
    expect([old.headers.get('etag'), old.headers.get('content-length')]).to.eql([
      `"${id}"`,
      '1048576',
    ]);
  });

  it('replaces a binary only if it is the one expected', async () => {
    const putIf = async (headers: object, body: string) =>
      (await site.send('/api/binaries/a?property=guarded', { method: 'PUT', body, headers }))
        .status;
    const read = () => site.send('/api/binaries/a?property=guarded');
    expect(await putIf({ 'if-match': '*' }, 'none yet')).to.equal(412);
    expect(await putIf({ 'if-none-match': '*' }, 'first')).to.equal(200);
    const etag = (await read()).headers.get('etag');
    expect(await putIf({ 'if-none-match': '*' }, 'again')).to.equal(412);
    expect(await putIf({ 'if-match': etag }, 'second')).to.equal(200);
    expect(await putIf({ 'if-match': etag }, 'stale')).to.equal(412);
    expect(await (await read()).text()).to.equal('second');
  });

  it('answers ranges and conditions', async () => {
    const { id } = await put('/a', '0123456789');
    const get = async (headers: object) => {
      const response = await site.send('/api/binaries/a', { headers });
      const text = await response.text();
      return [response.status, response.headers.get('content-range'), response.ok && text];
    };
    expect(await get({ range: 'bytes=2-4' })).to.eql([206, 'bytes 2-4/10', '234']);
    expect(await get({ range: 'bytes=8-99' })).to.eql([206, 'bytes 8-9/10', '89']);
    expect(await get({ range: 'bytes=-3' })).to.eql([206, 'bytes 7-9/10', '789']);
    expect(await get({ range: 'bytes=10-' })).to.eql([416, 'bytes */10', false]);
    expect(await get({ range: 'bytes=4-2' })).to.eql([200, null, '0123456789']);
    expect(await get({ range: 'bytes=2-', 'if-range': '"old"' })).to.eql([200, null, '0123456789']);
    expect(await get({ 'if-none-match': `"${id}"` })).to.eql([304, null, false]);
  });

  it('serves nothing that a browser would run', async () => {
    const path = `/${encodeURIComponent('"\r\n<script>')}`;
    await put(path, '<script>alert(1)</script>');
    for (const type of ['text/html', 'IMAGE/SVG+XML', 'text/xml', 'text/plain\r\nx: y']) {
      await site.set(decodeURIComponent(path), 'jcr:mimeType', type);
      const { headers } = await site.send(`/api/binaries${path}`);
      expect(headers.get('content-type')).to.equal('application/octet-stream');
      expect(headers.get('content-disposition')).to.match(/^attachment; filename="___<script>"/);
      expect(headers.get('content-security-policy')).to.match(/^sandbox;/);
      expect(headers.get('x-content-type-options')).to.equal('nosniff');
    }
  });

  it("keeps to the token's paths and properties", async () => {
    for (const path of ['/content/secret', '/content/open?property=key']) {
      await put(path, 'private');
      expect((await site.json(`/api/binaries${path}`, { token: NARROW })).status).to.equal(404);
      expect((await put(path, 'other', undefined, NARROW)).status).to.equal(403);
      expect(await (await site.send(`/api/binaries${path}`)).text()).to.equal('private');
    }
  });

  it('says that a folder of binaries has no direct access', async () => {
    await put('/a', 'text');
    expect((await site.json('/api/binaries/a?direct=true')).code).to.equal('NOT_SUPPORTED');
    expect((await site.post('/api/uploads/a', { maxSize: 5 })).code).to.equal('NOT_SUPPORTED');
  });
});
