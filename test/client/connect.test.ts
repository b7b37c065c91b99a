import { once } from 'node:events';
import { createServer, request, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { connect, type StoreError } from '../../index.js';
import { guardedSite, MARK } from '../server/http/guarded-site.js';

const token = 'key-write';

async function failure(code: string, work: () => unknown) {
  const error = await (async () => work())().then(
    () => expect.fail(`${code} was expected`),
    (thrown: StoreError) => thrown,
  );
  expect(error.code, error.message).to.equal(code);
  expect(inspect(error)).not.to.include('key-');
  return error;
}

describe('connect', () => {
  const site = guardedSite();
  const remote = (as = token) => connect(site.server.url, { token: as });
  const others: Server[] = [];
  afterEach(() => others.splice(0).forEach((server) => server.close().closeAllConnections()));

  async function listening(listener: RequestListener) {
    const server = createServer(listener).listen(0, '127.0.0.1');
    others.push(server);
    await once(server, 'listening');
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  it("reads, queries and commits under the token's name and rules", async () => {
    const ruled = remote('key-write-ruled');
    const { revision } = await ruled.commit('+"/a?b #%":{"n":1}', { message: 'One & two' });
    const node = await ruled.getNode('/a?b #%');
    expect([node.revision, node.props.n.values]).to.deep.equal([revision, ['1']]);
    for await (const { info } of site.instance.store.history()) {
      expect(info).to.include({ userId: 'ruled', message: 'One & two' });
      break;
    }
    const found = await ruled.query('SELECT * FROM [nt:base] WHERE n = $n', { bindings: { n: 1 } });
    expect(found.rows.map(({ path }) => path)).to.deep.equal(['/a?b #%']);
    await failure('NOT_FOUND', () => ruled.getNode('/secret'));
    await failure('ACCESS_DENIED', () => remote('key-read').commit('+"/b":{}'));
    expect(inspect(ruled, { showHidden: true, depth: 9 })).not.to.include('key-');
  });

  describe('with a base revision', () => {
    it("refuses to overwrite another's edit, and merges one beside it", async () => {
      const { revision: base } = await remote().commit('+"/page":{"title":"A"}');
      await remote().commit('^"/page/title":"B"', { base });
      for (const jsop of ['^"/page/title":"C"', '^"/page/title":null', '-"/page"']) {
        await failure('CONFLICT', () => remote().commit(jsop, { base }));
      }
      await remote().commit('^"/page/text":"T"', { base });
      const { props } = await remote().getNode('/page');
      expect([props.title.values, props.text.values]).to.deep.equal([['B'], ['T']]);
    });

    it('lets one of several simultaneous edits win', async () => {
      const { revision: base } = await remote().commit('+"/raced":{"n":0}');
      const edits = [1, 2, 3, 4].map((n) => remote().commit(`^"/raced/n":${n}`, { base }));
      const won = (await Promise.allSettled(edits)).filter(({ status }) => status === 'fulfilled');
      expect(won).to.have.length(1);
    });

    it('refuses an unknown base, and still obeys If-Match', async () => {
      await failure('REVISION_NOT_FOUND', () => remote().commit('+"/x":{}', { base: 'nonsense' }));
      const line = `POST /api/commit?base=${site.first}`;
      const send = (tag: string) =>
        site.send(line, { body: '+"/x":{}', headers: { 'if-match': tag } });
      expect((await send('"stale"')).status).to.equal(412);
      expect((await send((await remote().getNode('/')).hash)).status).to.equal(200);
    });

    it('keeps to the path rules, whatever was added since', async () => {
      const ruled = remote('key-write-ruled');
      await failure('ACCESS_DENIED', () => ruled.commit('+"/secret":{}', { base: site.first }));
      const error = await failure('CONFLICT', () =>
        ruled.commit('+"/open":{"title":"Other"}', { base: site.first }),
      );
      expect(error.message).not.to.match(new RegExp(`${MARK}|inner|pin`));
    });
  });

  it('takes plain HTTP only for loopback, unless it is allowed', async () => {
    // No method is called, so nothing is sent.
    for (const host of ['localhost', '127.0.0.1', '127.9.9.9', '[::1]', '[::ffff:127.0.0.1]']) {
      connect(`http://${host}:4502`, { token });
    }
    for (const host of ['cms.example', '127.0.0.1.example', 'localhost.example', '192.0.2.1']) {
      const error = await failure('INVALID_ARGUMENT', () => connect(`HTTP://${host}`, { token }));
      expect(error.message).to.include('--allow-http');
      connect(`http://${host}`, { token, allowHttp: true });
      connect(`https://${host}`, { token });
    }
  });

  it('refuses a bad URL or token without repeating a secret', async () => {
    const { url } = site.server;
    for (const bad of [
      `${url}/#token=${token}`,
      `${url}?t=${token}`,
      `http://a:${token}@localhost`,
      `http://:${token}`,
      'prod',
    ]) {
      await failure('INVALID_ARGUMENT', () => connect(bad, { token }));
    }
    await failure('INVALID_ARGUMENT', () => connect(url, { token: `${token}\n` }));
    await failure('INVALID_ARGUMENT', () => connect(url, token as never));
    await failure('UNAUTHENTICATED', () => connect(url, { token: '' }));
    await failure('UNAUTHENTICATED', () => remote('key-wrong').getNode('/'));
    await failure('NOT_AN_INSTANCE', () => connect(`${url}/api`, { token }).getNode('/'));
    await failure('NOT_AN_INSTANCE', () => connect(`${url}/cms`, { token }).commit('+"/y":{}'));
    const page = await listening((_, response) => response.end('<html>'));
    await failure('NOT_AN_INSTANCE', () => connect(page, { token }).getNode('/'));
  });

  it('works below a path, behind a proxy', async () => {
    const proxy = await listening((incoming, outgoing) => {
      const { method, headers } = incoming;
      const path = incoming.url!.replace(/^\/cms/, '');
      incoming.pipe(
        request(site.server.url, { method, headers, path, agent: false }, (answer) =>
          answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers)),
        ),
      );
    });
    for (const base of ['/cms', '/cms/']) {
      expect((await connect(proxy + base, { token }).getNode('/fixed')).name).to.equal('fixed');
    }
  });

  it('follows no redirect', async () => {
    let reached = 0;
    const elsewhere = await listening((_, response) => response.end(String(++reached)));
    const url = await listening((incoming, response) =>
      response.writeHead(307, { location: `${elsewhere}${incoming.url}?t=${token}` }).end(),
    );
    const error = await failure('NOT_AN_INSTANCE', () => connect(url, { token }).getNode('/'));
    expect(error.message).to.include(`redirects to ${elsewhere},`);
    expect(reached).to.equal(0);
  });

  it('tells a lost answer to a write from a request that was never sent', async () => {
    const losses: RequestListener[] = [
      (incoming) => incoming.socket.destroy(),
      (_, response) => response.writeHead(504).end(),
      (_, response) =>
        response
          .writeHead(200, { 'content-type': 'application/json' })
          .write('{"rev', () => response.destroy()),
    ];
    for (const loss of losses) {
      const lossy = connect(await listening(loss), { token });
      await failure('COMMIT_UNKNOWN', () => lossy.commit('+"/z":{}'));
      await failure('STORE_UNAVAILABLE', () => lossy.getNode('/'));
      await once(others.pop()!.close(), 'close');
      await failure('STORE_UNAVAILABLE', () => lossy.commit('+"/z":{}'));
    }
  });
});
