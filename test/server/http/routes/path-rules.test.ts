import { expect } from 'chai';
import { login } from '../../../../index.js';
import { blocksOf, eventsUntil, GLOBS, NARROW, useSite } from './site.js';

describe('path rules over HTTP', function () {
  this.timeout(30_000);
  const site = useSite();
  const status = async (method: string, route: string, body?: string) =>
    (await site.send(route, { method, body, token: GLOBS })).status;

  it('keeps what a glob denies from every route, and from the hash', async () => {
    const since = await site.set('/shops/a/page', 'title', 'Open');
    const read = (route: string) => site.json(route, { token: GLOBS });
    const { hash } = await read('/api/nodes/shops');
    await site.set('/shops/a/keys', 'value', 'classified');
    await site.set('/shops/a/page', 'secret', 'classified');
    await site.set('/shops/a/page/secret/deep', 'value', 'classified');
    expect((await read('/api/nodes/shops')).hash).to.equal(hash);
    const last = await site.set('/shops/b/secret', 'value', 'classified');

    const body = JSON.stringify({ statement: 'SELECT * FROM [nt:base]' });
    for (const answer of [
      await read('/api/nodes?depth=9'),
      await read(`/api/diff?from=${since}`),
      await site.json('/api/query', { method: 'POST', body, token: GLOBS }),
      await eventsUntil(await site.send(`/api/events?since=${since}`, { token: GLOBS }), last),
    ]) {
      expect(JSON.stringify(answer))
        .to.contain('/shops/b')
        .and.not.match(/classified|secret|keys/);
    }
    expect(await status('GET', '/api/nodes/shops/a/page/secret/deep')).to.equal(404);
  });

  it('removes, moves and copies a subtree only if no denial reaches into it', async () => {
    for (const path of ['/x/held/secret', '/x/free/keys', '/x/old', '/shops/a/page'])
      await site.set(path, 'n', 1);
    expect(await status('DELETE', '/api/nodes/x/held')).to.equal(403);
    expect(await status('DELETE', '/api/nodes/shops/a')).to.equal(403);
    for (const jsop of [
      '-"x/held"',
      '*"x/held":"x/copy"',
      '>"x/held":"x/moved"',
      '>"x/free":"shops/b"',
      '+"x/n":{"secret":1}',
    ]) {
      expect(await status('POST', '/api/commit', jsop), jsop).to.equal(403);
    }
    expect(
      await status('POST', '/api/commit', '*"x/free":"x/copy" >"x/copy":"x/moved" -"x/moved"'),
    ).to.equal(200);
    expect(await status('DELETE', '/api/nodes/x/old')).to.equal(200);
  });

  it('withholds from events what history withholds, and from a login the denied paths of a promotion', async () => {
    const { store } = site.instance;
    const since = store.getRoot().revision;
    const heard: unknown[] = [];
    login(store, { read: { deny: ['/content/secret'] } })
      .observe()
      .subscribe(({ info }) => heard.push(info.message, info.info));
    const info = { promoted: { paths: ['/open', '/content/secret/plan'] } };
    const { revision } = await store.update((root) => root.child('open'), {
      userId: 'u',
      sessionId: 's',
      message: 'm',
      info,
    });
    const [event] = await eventsUntil(
      await site.send(`/api/events?since=${since}`, { token: NARROW }),
      revision,
    );
    expect(event.info).to.eql({ info: {}, date: event.info.date, external: event.info.external });
    expect(heard).to.eql([undefined, {}]);
  });

  it('warns of a rule that matches nothing, and refuses a glob given as a path', async () => {
    await site.set('/a/b', 'secret', 'x');
    await site.start(site.instance.dir);
    expect(site.warnings.join()).to.contain('"/shops/*/keys"').and.not.contain('**/secret');
    const { revision } = site.instance.store.getRoot();
    for (const route of [
      'events?path=/a/*',
      'events?excludePath=/a/*',
      `diff?from=${revision}&path=/a/*`,
    ]) {
      expect((await site.json(`/api/${route}`)).detail).to.contain('taken literally');
    }
  });

  it('gives the event loop turns while a filter searches a large commit', async () => {
    const { store } = site.instance;
    const since = store.getRoot().revision;
    await store.update((root) => {
      for (let n = 0; n < 5000; n++) root.child('data').child(`item${n}`);
      root.child('page').setProperty('jcr:primaryType', 'cq:Page', 'Name');
    });
    // The first and the last node of the search must be read in different turns.
    const proto = Object.getPrototypeOf(store.getRoot().getChildNode('data'));
    const { getProperty } = proto;
    const turns = new Set<number>();
    let turn = 0;
    let timer = setImmediate(function count() {
      turn++;
      timer = setImmediate(count);
    });
    proto.getProperty = function (name: string) {
      if (name === 'jcr:mixinTypes') turns.add(turn);
      return getProperty.call(this, name);
    };
    try {
      for await (const { data } of blocksOf(
        await site.send(`/api/events?since=${since}&nodeType=cq:Page`),
      ))
        if (data) break;
    } finally {
      proto.getProperty = getProperty;
      clearImmediate(timer);
    }
    expect(turns.size).to.be.above(1);
  });
});
