import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { guardedSite, MARK } from './guarded-site.js';

const text = (value: string, type = 'String') => ({ type, multiple: false, values: [value] });
const names = ({ json }) => json.children.map(({ name }) => name);
const ruled = { token: 'key-write-ruled' };

describe('nodes, commits and queries over HTTP', function () {
  this.timeout(30_000);
  const site = guardedSite({ limits: { resultItems: 50, resultBytes: 50_000 } });
  const { send } = site;
  const root = () => site.instance.store.getRoot();

  it('reads a node with its hash as ETag, its mount, and an earlier revision', async () => {
    const { json, headers } = await send('GET /api/nodes/fixed');
    const { hash } = root().getChildNode('fixed');
    expect(json).to.deep.include({ path: '/fixed', hash, props: { title: text('Fixed') } });
    expect(headers.etag).to.equal(`"${hash}"`);
    const again = await send('GET /api/nodes/fixed', {
      headers: { 'if-none-match': headers.etag },
    });
    expect(again.status).to.equal(304);
    expect((await send('HEAD /api/nodes/fixed')).headers.etag).to.equal(headers.etag);
    const earlier = await send(`GET /api/nodes?revision=${site.first}`);
    expect(names(earlier)).to.deep.equal(['libs']);
    expect(earlier.json.children[0]).to.include({ mount: MARK, readOnly: true, writable: false });
    expect((await send('DELETE /api/nodes/libs')).json.code).to.equal('MOUNT_READ_ONLY');
  });

  it('keeps awkward names as they are', async () => {
    for (const name of ['<script>"\'', 'a\r\nb', '100%', '%2F', 'a\\b?#', '__proto__', 'é😀']) {
      const target = `/api/nodes/names/${encodeURIComponent(name)}`;
      await send(`PUT ${target}`, { body: { props: { [name]: text(name) } } });
      const { json } = await send(`GET ${target}`);
      expect([json.name, Object.entries(json.props)]).to.deep.equal([name, [[name, text(name)]]]);
    }
    for (const bad of [
      'a%2F%2Fb',
      'open%2F..%2Fsecret',
      '%2F%2Fa',
      '%ff',
      'a//b',
      'open/../secret',
      '%2e%2e',
    ]) {
      expect((await send(`GET /api/nodes/${bad}`)).status, bad).to.equal(400);
    }
  });

  it('pages children, in their order and without hidden ones, within the limits', async () => {
    const all = Array.from({ length: 1500 }, (_, i) => String(1000 + i));
    await site.instance.store.update((top) => {
      for (const name of [...all, ':hidden', 'z']) top.child('wide').child(name);
      top.setChildNode('ordered', top.child('wide').getNodeState());
      top.child('ordered').setProperty(':childOrder', ['gone', 'z', ...all.toReversed()], 'Name');
      top.child('big').child('value').setProperty('text', 'x'.repeat(60_000));
    });
    const page = await send('GET /api/nodes/wide?offset=1499&limit=5');
    expect([page.json.childCount, names(page)]).to.deep.equal([1501, ['2499', 'z']]);
    expect(names(await send('GET /api/nodes/ordered?limit=2'))).to.deep.equal(['z', '2499']);
    expect(names(await send('GET /api/nodes/ordered?offset=1499'))).to.deep.equal(['1001', '1000']);
    for (const target of ['wide?limit=51', 'big']) {
      expect((await send(`GET /api/nodes/${target}`)).json.code).to.equal('LIMIT_EXCEEDED');
    }
    expect((await send('GET /api/nodes/big?depth=0')).json.children).to.deep.equal([]);
  });

  it('lets one of several writers with the same If-Match win', async () => {
    const create = { body: { props: {} }, headers: { 'if-none-match': '*' } };
    const { headers } = await send('PUT /api/nodes/counter', create);
    expect((await send('PUT /api/nodes/counter', create)).status).to.equal(412);
    const stale = { 'if-match': headers.etag };
    const body = { set: { n: text('1', 'Long') } };
    const answers = await Promise.all(
      Array.from({ length: 8 }, () => send('PATCH /api/nodes/counter', { body, headers: stale })),
    );
    expect(answers.map(({ status }) => status).sort()).to.deep.equal([200, ...Array(7).fill(412)]);
    expect((await send('DELETE /api/nodes/counter', { headers: stale })).status).to.equal(412);
    expect((await send('DELETE /api/nodes/counter')).json.hash).to.equal(null);
  });

  it('gives hashes and errors that do not depend on hidden content', async () => {
    const seen = async () => (await send('GET /api/nodes/open?depth=5', ruled)).json;
    const before = await seen();
    expect(JSON.stringify(before)).not.to.include(MARK);
    expect(before.childCount).to.equal(0);
    await send('POST /api/commit', { body: `^"/open/pin":"${MARK}2" +"/open/inner/more":{}` });
    expect(await seen()).to.deep.equal({ ...before, revision: root().revision });
    for (const method of ['GET', 'DELETE']) {
      const [there, absent] = await Promise.all(
        ['shared', 'absent'].map((name) => send(`${method} /api/nodes/secret/${name}`, ruled)),
      );
      expect(there.text.replaceAll('shared', 'absent')).to.equal(absent.text);
    }
    const headers = { 'if-match': `"${before.hash}"` };
    await send('PUT /api/nodes/open', { ...ruled, headers, body: { props: { a: text('b') } } });
    const kept = Array.from(root().getChildNode('open').getProperties(), ({ name }) => name);
    expect(kept).to.deep.equal(['a', 'pin']);
    const bare = await send('GET /api/nodes/secret', { token: 'key-deep' });
    expect([bare.json.props, names(bare)]).to.deep.equal([{}, ['shared']]);
  });

  it('refuses every way around the rules, and saves nothing', async () => {
    const { revision } = root();
    const id = createHash('sha256').update(MARK).digest('hex');
    for (const [line, body] of [
      ['PATCH /api/nodes/open', { remove: ['pin'] }],
      ['PATCH /api/nodes/open', { set: { stolen: text(id, 'Binary') } }],
      ['PATCH /api/nodes/fixed', { set: { title: text('x') } }],
      ['DELETE /api/nodes/open', undefined],
      ...[
        '+"/fine":{} -"/open"',
        '*"/open":"/copy"',
        '>"/open":"/moved"',
        '>"/fixed":"/moved"',
        '*"/fixed":"/fixed/copy"',
        '^"/open/pin":null',
        '+"/open":{"inner":{}}',
        `^"/open/stolen":":blobId:${id}"`,
      ].map((jsop) => ['POST /api/commit', jsop]),
    ] as [string, unknown][]) {
      const { json } = await send(line, { ...ruled, body });
      expect(json.code, JSON.stringify([line, body])).to.equal('ACCESS_DENIED');
    }
    expect(root().revision).to.equal(revision);
  });

  it('commits JSOP under the name of the token, and queries it', async () => {
    const body = '+"/shop":{"a":{"price":1},"b":{"price":2},"c":{"price":3}}';
    const { json } = await send('POST /api/commit?message=Stock', { ...ruled, body });
    for await (const { revision, info } of site.instance.store.history()) {
      expect([revision, info.userId, info.message]).to.deep.equal([
        json.revision,
        'ruled',
        'Stock',
      ]);
      break;
    }
    const statement = 'SELECT [price] FROM [nt:base] WHERE [price] > $least ORDER BY [price]';
    const found = await send('POST /api/query', {
      body: { statement, bindings: { least: 1 }, limit: 1 },
    });
    expect(found.json).to.deep.equal({
      columns: ['price'],
      rows: [{ path: '/shop/b', values: { price: text('2', 'Long') } }],
      truncated: true,
    });
  });
});
