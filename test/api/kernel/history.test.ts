import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { rejectsCode } from '../../support/trees.js';
import { onEveryStore } from './support.js';

onEveryStore('MicroKernel history', (t) => {
  const history = async (...args) => JSON.parse(await t.kernel.getRevisionHistory(...args));
  const journal = async (...args) => JSON.parse(await t.kernel.getJournal(...args));
  const ids = (entries) => entries.map(({ id }) => id);
  let start, one, two, three;
  beforeEach(async () => {
    start = await t.kernel.getHeadRevision();
    one = await t.kernel.commit('/', '+"a":{"b":{"c":{}}}', null, 'One');
    while (Date.now() <= (await history()).at(-1).ts) await setImmediate();
    two = await t.kernel.commit('/', '+"z":{}', null, 'Two');
    three = await t.kernel.commit('/', '^"a/p":1 ^"a/b/p":2 ^"a/b/c/p":3 >"z":"y"');
  });

  it('lists the trunk oldest first, by time, number and path', async () => {
    await t.kernel.commit('/', '+"private":{}', await t.kernel.branch());
    const all = await history(0, -1, null);
    expect(ids(all).slice(-4)).to.deep.equal([start, one, two, three]);
    const { ts } = all.at(-2);
    expect(await history(ts, 1, '')).to.deep.equal([{ id: two, ts, msg: 'Two' }]);
    expect(ids(await history(0, -1, '/a/b'))).to.deep.equal([one, three]);
    expect(ids(await history(0, 1, '/z'))).to.deep.equal([two]);
    expect(ids(await history(ts, -1, '/a'))).to.deep.equal([three]);
    expect(await history(0, 0, '/a')).to.deep.equal([]);
    expect(JSON.parse(await t.kernel.getRevisions(0, 2))).to.deep.equal(all.slice(0, 2));
  });

  it('gives a journal with both ends, filtered by path', async () => {
    const entries = await journal(one, two);
    expect(entries.map(({ id, msg, changes }) => [id, msg, changes])).to.deep.equal([
      [one, 'One', '+"/a":{"b":{"c":{}}}'],
      [two, 'Two', '+"/z":{}'],
    ]);
    expect(entries[0]).to.have.keys('id', 'ts', 'msg', 'changes');
    const changes = (await journal(one, null, '/a/b/c')).map((entry) => entry.changes);
    expect(changes).to.deep.equal(['+"/a/b/c":{}', '^"/a/b/c/p":3']);
    expect(ids(await journal(two, two))).to.deep.equal([two]);
    expect(await t.kernel.getJournal(two, one)).to.equal('[]');
    expect(ids(await journal((await history())[0].id))).to.deep.equal(ids(await history()));
    await rejectsCode(() => journal('unknown', two), 'REVISION_NOT_FOUND');
    await rejectsCode(() => journal(one, 'unknown'), 'REVISION_NOT_FOUND');
  });

  it('consolidates a diff, in either direction, by path and depth', async () => {
    const diff = async (...args) => (await t.kernel.diff(...args)).split('\n');
    expect(await t.kernel.diff(null, three)).to.equal('');
    expect(await diff(three, start)).to.deep.equal(['-"/a"', '-"/y"']);
    expect(await diff(one, null, '', 0)).to.deep.equal(['^"/a":{}', '+"/y":{}']);
    expect(await diff(two, three, '/a', 0)).to.deep.equal(['^"/a/p":1', '^"/a/b":{}']);
    expect(await diff(two, three, '/a', 1)).to.deep.equal([
      '^"/a/p":1',
      '^"/a/b/p":2',
      '^"/a/b/c":{}',
    ]);
    expect(await diff(start, one, '/a', 0)).to.deep.equal(['+"/a":{"b":{}}', '^"/a/b":{}']);
    expect(await diff(one, three, '/missing')).to.deep.equal(['']);
    await rejectsCode(() => diff(one, 'unknown'), 'REVISION_NOT_FOUND');
  });

  it('reads at a checkpoint', async () => {
    const checkpoint = await t.kernel.checkpoint(60_000);
    await t.kernel.commit('/', '-"y"');
    expect(await t.kernel.diff(checkpoint)).to.equal('-"/y"');
    expect(t.store.checkpoints()).to.include(checkpoint);
  });

  it('waits for a trunk commit, or the timeout', async () => {
    expect(await t.kernel.waitForCommit(one, Infinity)).to.equal(three);
    for (const ms of [-1, 0, 2]) expect(await t.kernel.waitForCommit(three, ms)).to.equal(three);
    const waiting = t.kernel.waitForCommit(three, 2 ** 40);
    const branch = await t.kernel.commit('/', '+"x":{}', await t.kernel.branch());
    await setImmediate();
    const head = await t.kernel.merge(branch);
    expect(await waiting)
      .to.equal(head)
      .and.not.equal(three);
  });

  it('ends a wait when it is disposed, or the store closes', async () => {
    const other = new t.kernel.constructor(t.store);
    const disposed = rejectsCode(() => t.kernel.waitForCommit(three, Infinity), 'INVALID_STATE');
    const closed = rejectsCode(() => other.waitForCommit(three, Infinity), 'STORE_CLOSED');
    await setImmediate();
    await t.kernel.dispose();
    await disposed;
    await rejectsCode(() => t.kernel.getNodes('/'), 'INVALID_STATE');
    expect(await other.getHeadRevision()).to.equal(three);
    await t.store.close();
    await closed;
  });
});
