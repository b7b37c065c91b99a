import { expect } from 'chai';
import { collect, read, rejectsCode } from '../../support/trees.js';
import { onEveryStore } from './support.js';

onEveryStore('MicroKernel branches', (t) => {
  const content = () => read(t.store.getRoot().getChildNode('t'));
  const commit = (jsop, revision?) => t.kernel.commit('/t', jsop, revision, jsop);
  let base, branch;
  beforeEach(async () => {
    base = await t.kernel.commit('/', '+"t":{"p":0,"a":{}}');
    branch = await t.kernel.branch(null);
  });

  it('is private until it is merged, as one commit with its moves', async () => {
    const tip = await commit('>"a":"b/a"', await commit('+"b":{}', branch));
    await commit('^"p":1');
    expect(content()).to.deep.equal({ p: 1n, a: {} });
    expect((await t.json('/t', tip)).p).to.equal(0);
    const head = await t.kernel.merge(tip, 'Merge');
    expect(content()).to.deep.equal({ p: 1n, b: { a: {} } });
    const [{ revision, info }] = await collect(t.store.history());
    expect(revision).to.equal(head);
    expect(info).to.deep.include({ message: 'Merge', moves: [{ from: '/t/a', to: '/t/b/a' }] });
    expect(await t.kernel.nodeExists('/t/b', tip)).to.equal(true);
    await rejectsCode(() => t.kernel.merge(tip), 'INVALID_STATE');
    await rejectsCode(() => commit('^"p":2', tip), 'INVALID_STATE');
  });

  it('gives the unchanged head for an empty merge', async () => {
    const head = await commit('^"p":1');
    expect(await t.kernel.merge(await t.kernel.branch(base))).to.equal(head);
  });

  it('refuses the wrong kind of revision', async () => {
    const other = await t.kernel.branch();
    const tip = await commit('^"p":1', branch);
    for (const [method, ...args] of [
      ['branch', branch],
      ['merge', base],
      ['rebase', base, base],
      ['rebase', branch, other],
      ['reset', base, base],
      ['reset', tip, base],
      ['reset', tip, other],
      ['reset', branch, tip],
      ['getJournal', branch, base],
      ['getJournal', branch, null],
      ['getJournal', branch, other],
    ]) {
      await rejectsCode(() => t.kernel[method](...args), 'INVALID_ARGUMENT');
    }
    for (const method of ['branch', 'merge', 'rebase', 'reset']) {
      await rejectsCode(() => t.kernel[method]('branch-unknown', tip), 'REVISION_NOT_FOUND');
    }
    await rejectsCode(() => t.kernel.rebase(branch, 'unknown'), 'REVISION_NOT_FOUND');
  });

  it('resets to an ancestor', async () => {
    const first = await commit('+"b":{}', branch);
    const reset = await t.kernel.reset(await commit('+"c":{}', first), first);
    await t.kernel.merge(await commit('+"d":{}', reset));
    expect(content()).to.have.keys('p', 'a', 'b', 'd');
  });

  it('rebases on the given revision, not the head', async () => {
    const middle = await commit('+"m":{}');
    await commit('+"n":{}');
    const rebased = await t.kernel.rebase(await commit('+"b":{}', branch), middle);
    expect(await t.kernel.diff(middle, rebased)).to.equal('+"/t/b":{}');
    expect(await t.kernel.rebase(rebased, middle)).to.equal(rebased);
    await t.kernel.merge(rebased);
    expect(content()).to.have.keys('p', 'a', 'b', 'm', 'n');
  });

  for (const [type, ours, theirs, marked] of [
    ['addExistingProperty', '^"q":1', '^"q":2', { q: 1 }],
    ['changeChangedProperty', '^"p":1', '^"p":2', { p: 1 }],
    ['changeDeletedProperty', '^"p":1', '^"p":null', { p: 1 }],
    ['deleteChangedProperty', '^"p":null', '^"p":2', undefined],
    ['changeDeletedNode', '^"a/q":1', '-"a"', { a: { q: 1 } }],
    ['deleteChangedNode', '-"a"', '^"a/q":1', undefined],
  ] as any[]) {
    it(`marks ${type} at a rebase, and merges once that is resolved`, async () => {
      const tip = await commit(ours, branch);
      const head = await commit(theirs);
      await rejectsCode(() => t.kernel.merge(tip), 'CONFLICT');
      const rebased = await t.kernel.rebase(tip, null);
      const plain = '{"properties":["*","-:childNodeCount"]}';
      const { ':conflict': markers, ...rest } = await t.json('/t', rebased, -1, 0, -1, plain);
      expect(rest).to.deep.equal(await t.json('/t', head, -1, 0, -1, plain));
      expect(markers[type][':ours']).to.deep.equal(marked);
      await rejectsCode(() => t.kernel.merge(rebased), 'CONFLICT');
      const merged = await t.kernel.merge(await commit('-":conflict" ^"done":true', rebased));
      expect(await t.kernel.diff(head, merged)).to.equal('^"/t/done":true');
    });
  }

  it('has a journal, which may start on the trunk', async () => {
    const tip = await commit('^"p":1', branch);
    const later = await commit('^"p":2');
    const journal = async (...args) =>
      JSON.parse(await t.kernel.getJournal(...args)).map((e) => [e.id, e.branchRootId, e.changes]);
    const own = [
      [branch, base, ''],
      [tip, base, '^"/t/p":1'],
    ];
    expect(await journal(branch, tip)).to.deep.equal(own);
    expect(await journal(base, tip)).to.deep.equal([
      [base, undefined, '+"/t":{"p":0,"a":{}}'],
      ...own,
    ]);
    expect(await journal(tip, branch)).to.deep.equal([]);
    expect(await journal(later, tip)).to.deep.equal([]);
  });
});
