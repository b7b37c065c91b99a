import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { route } from '../../../server/http/route.js';
import { serve } from '../../../server/http/server.js';
import { cloneInstance, openInstance } from '../../../index.js';
import { guardedSite, send } from './guarded-site.js';

describe('the HTTP server', function () {
  this.timeout(30_000);
  const site = guardedSite();
  const statusWith = async (headers) => (await site.send('GET /api/session', { headers })).status;

  it('answers only to its own hosts and origin', async () => {
    expect(await statusWith({ host: 'other.example' })).to.equal(403);
    expect(await statusWith({ host: 'localhost.other.example' })).to.equal(403);
    expect(await statusWith({ origin: 'http://127.0.0.1:1' })).to.equal(403);
    expect(await statusWith({ origin: 'null' })).to.equal(403);
    expect(await statusWith({ origin: site.server.url })).to.equal(200);
    expect(await statusWith({ host: 'cms.example', origin: 'https://cms.example' })).to.equal(200);
  });

  it('tells an unknown route from a wrong method, given a token', async () => {
    expect((await site.send('GET /api/nothing', { token: null })).status).to.equal(401);
    expect((await site.send('GET /api/nothing')).status).to.equal(404);
    const { status, headers } = await site.send('GET /api/commit');
    expect([status, headers.allow]).to.deep.equal([405, 'POST']);
  });

  it('keeps tokens from the configuration object and from a clone, which makes its own', async () => {
    expect(site.server.token).to.equal(undefined);
    expect(JSON.stringify(site.instance.config)).not.to.include('key-');
    await cloneInstance(site.instance.dir, join(site.dir, 'second'));
    const clone = await openInstance(join(site.dir, 'second'));
    const made = await serve(clone, { port: 0 });
    process.env.CNS_TOKEN = 'from-the-environment';
    const given = await serve(clone, { port: 0 }).finally(() => delete process.env.CNS_TOKEN);
    try {
      expect([made.tokenIsNew, given.tokenIsNew]).to.deep.equal([true, false]);
      expect((await send(made.url, 'GET /api/session')).status).to.equal(401);
      for (const [{ url }, token] of [
        [made, made.token],
        [given, 'from-the-environment'],
      ] as const) {
        expect((await send(url, 'GET /api/session', { token })).json.role).to.equal('admin');
      }
    } finally {
      await Promise.all([made.close(), given.close(), clone.close()]);
    }
  });

  it('reloads tokens, and keeps the old ones after a fault that it reports without them', async () => {
    const { file } = site.instance.config;
    const text = readFileSync(file, 'utf8');
    for (const fault of [
      'key-read',
      '"key-a b"',
      '[key-a]',
      '*key-a',
      '"key-a" key-b',
      '!key-a!x y',
      '"\\Ukey-abcd"',
    ]) {
      writeFileSync(file, text.replace('key-deep', fault));
      const error = await site.server.reloadTokens().catch((thrown) => thrown);
      expect(error.code, fault).to.equal('INVALID_CONFIG');
      expect(error.message).not.to.include('key-');
    }
    const status = async (token) => (await site.send('GET /api/session', { token })).status;
    expect(await status('key-deep')).to.equal(200);
    writeFileSync(file, text.replace('key-deep', 'key-new'));
    await site.server.reloadTokens();
    expect([await status('key-deep'), await status('key-new')]).to.deep.equal([401, 200]);
  });

  it('finishes a request under way when it closes', async () => {
    let closed;
    const slow = route({
      method: 'GET',
      path: '/api/slow',
      summary: 'Ends after closing has begun',
      role: 'read',
      async handle({ closing }) {
        const aborted = once(closing, 'abort');
        closed = server.close();
        await aborted;
        await site.instance.store.update((root) => root.child('late'));
        return { done: true };
      },
    });
    const server = await serve(site.instance, { port: 0, routes: [slow] });
    expect((await send(server.url, 'GET /api/slow')).json).to.deep.equal({ done: true });
    await closed;
  });

  it('drops a connection past its limit, and a stalled one when it closes', async () => {
    const server = await serve(site.instance, { port: 0, limits: { connections: 1, drainMs: 20 } });
    const held = connect(Number(new URL(server.url).port), '127.0.0.1').on('error', () => {});
    held.write('GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\nGET /hea');
    await once(held, 'data');
    const refused = await send(server.url, 'GET /healthz').catch((error) => error);
    await server.close();
    held.destroy();
    expect(refused.code).to.be.oneOf(['ECONNRESET', 'EPIPE']);
  });
});
