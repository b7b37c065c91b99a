import { expect } from 'chai';
import { EditorHook } from '../../../core/commit/editor.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import type { TestStore } from '../../support/stores.js';
import {
  contentOf,
  draft,
  emptyBuilder,
  names,
  put,
  rejectsCode,
  throwsCode,
} from '../../support/trees.js';

export function mergeContract(context: TestStore): void {
  let store;
  beforeEach(() => (store = context.store));

  it('gives a new root, leaves the old one, and resets the builder', async () => {
    const before = store.getRoot();
    const builder = draft(store, { p: 'a' });
    const handle = builder.getChildNode('c');
    expect(store.getRoot().hasChildNode('c')).to.equal(false);

    const after = await store.merge(builder);

    expect(contentOf(after)).to.deep.equal({ p: 'a' });
    expect(store.getRoot().revision).to.equal(after.revision).and.not.equal(before.revision);
    expect([before.hasChildNode('c'), handle.isNew()]).to.deep.equal([false, false]);
    handle.setProperty('q', 'b');
    expect(contentOf(await store.merge(builder))).to.deep.equal({ p: 'a', q: 'b' });
  });

  it('makes no commit when nothing changes', async () => {
    const stale = draft(store, { p: 'a' });
    const { revision } = await put(store, { p: 'a' });
    expect((await store.merge(draft(store, { p: 'a' }))).revision).to.equal(revision);
    expect((await store.merge(stale)).revision).to.equal(revision);
  });

  it('joins disjoint changes, equal writes and equal deletions', async () => {
    await put(store, { p: '0', gone: '0', old: {} });
    const ours = draft(store, { p: '1', ours: {}, both: { a: '1' } });
    await put(store, { p: '1', theirs: {}, both: { b: '1' } });
    const both = { a: '1', b: '1' };
    expect(contentOf(await store.merge(ours))).to.deep.equal({
      p: '1',
      ours: {},
      theirs: {},
      both,
    });
  });

  it('joins changes to :childOrder', async () => {
    const ordered = (...order) => {
      const builder = draft(store, Object.fromEntries(order.map((name) => [name, {}])));
      builder.child('c').setProperty(':childOrder', order, 'Name');
      return builder;
    };
    await store.merge(ordered('a', 'b', 'c'));
    const [ours, theirs] = [ordered('c', 'a', 'b', 'x'), ordered('a', 'c', 'y')];
    await store.merge(theirs);
    const order = contentOf(await store.merge(ours))[':childOrder'];
    expect(order).to.deep.equal(['c', 'a', 'y', 'x']);
  });

  it('refuses a conflict with its paths, and keeps the edits', async () => {
    await put(store, { p: '0', n: { q: '0' } });
    const edits = { p: '1', n: { q: '1' }, more: {} };
    const ours = draft(store, edits);
    const { revision } = await put(store, { p: '2' });

    const { paths } = await rejectsCode(() => store.merge(ours), 'CONFLICT');

    expect(paths).to.have.members(['/c/p', '/c/n']);
    expect(store.getRoot().revision).to.equal(revision);
    expect(contentOf(ours)).to.deep.equal(edits);
  });

  it('rebases with markers, which must be removed before a merge', async () => {
    await put(store, { p: '1' });
    const ours = draft(store, { p: '2', more: {} });
    const head = await put(store, { p: '3' });

    expect(contentOf(store.rebase(ours))).to.deep.equal({
      p: '3',
      more: {},
      ':conflict': { changeChangedProperty: { ':base': { p: '1' }, ':ours': { p: '2' } } },
    });
    expect(ours.getBaseState().equals(head)).to.equal(true);
    await rejectsCode(() => store.merge(ours), 'CONFLICT');
    ours.child('c').setProperty('p', '4').child(':conflict').remove();
    expect(contentOf(await store.merge(ours))).to.deep.equal({ p: '4', more: {} });
  });

  it('resets a builder to the head', async () => {
    const builder = draft(store, { lost: {} });
    const head = await put(store, { p: 'a' });
    expect(store.reset(builder).equals(head)).to.equal(true);
    builder.child('c').child('n');
    expect(contentOf(await store.merge(builder))).to.deep.equal({ p: 'a', n: {} });
  });

  it('takes only a root builder of its own', async () => {
    const root = await put(store, {});
    for (const builder of [
      root.builder().child('c'),
      root.getChildNode('c').builder(),
      new MemoryNodeStore().getRoot().builder(),
      emptyBuilder(),
      root,
      undefined,
    ]) {
      await rejectsCode(() => store.merge(builder), 'INVALID_ARGUMENT');
      throwsCode(() => store.rebase(builder), 'INVALID_ARGUMENT');
      throwsCode(() => store.reset(builder), 'INVALID_ARGUMENT');
    }
  });

  it('refuses edits to a builder until its merge ends', async () => {
    const builder = draft(store, { p: 'a' });
    const merging = store.merge(builder);
    throwsCode(() => builder.child('late'), 'INVALID_STATE');
    throwsCode(() => store.reset(builder), 'INVALID_STATE');
    await rejectsCode(() => store.merge(builder), 'INVALID_STATE');
    expect((await merging).hasChildNode('late')).to.equal(false);
  });

  it('settles concurrent merges one by one', async () => {
    const builders = names(20).map((name, i) => draft(store, i % 2 ? { [name]: {} } : { p: name }));
    const results = await Promise.allSettled(builders.map((builder) => store.merge(builder)));
    expect(results.filter(({ status }) => status === 'rejected')).to.have.length(9);
    expect(Object.keys(contentOf(store.getRoot()))).to.have.length(11);
    expect(contentOf(store.getRoot()).p).to.equal('n0');
  });
}

export function hookContract(context: TestStore): void {
  let store;
  beforeEach(() => (store = context.store));

  const appending = (text) => async (_before, after) => {
    const builder = after.builder();
    builder.child('c').setProperty('p', contentOf(after).p + text);
    return builder.getNodeState();
  };

  it('refuses a merge that a hook awaits, and leaves its builder usable', async () => {
    await put(store, {});
    const inner = draft(store, { q: 'b' });
    await store.merge(draft(store, { p: 'a' }), async (_before, after) => {
      await rejectsCode(() => store.merge(inner), 'INVALID_STATE');
      return after;
    });
    expect(contentOf(await store.update(() => undefined))).to.deep.equal({ p: 'a' });
    expect(contentOf(await store.merge(inner))).to.deep.equal({ p: 'a', q: 'b' });
  });

  it('shows a hook the head, the rebased tree and the info', async () => {
    const ours = draft(store, { ours: {} });
    await put(store, { theirs: {} });
    const seen: any[] = [];
    const processCommit = (before, after, { userId }) => {
      seen.push(contentOf(before), contentOf(after), userId);
      return after;
    };
    await store.merge(ours, { processCommit }, { userId: 'editor' });
    expect(seen).to.deep.equal([{ theirs: {} }, { theirs: {}, ours: {} }, 'editor']);
  });

  it('runs hooks in order, and stores their result', async () => {
    const builder = draft(store, { p: 'a' });
    await store.merge(builder, [appending('b'), appending('c')]);
    expect([store.getRoot(), builder].map(contentOf)).to.deep.equal([{ p: 'abc' }, { p: 'abc' }]);
  });

  it('saves nothing when a validator throws or a hook returns no tree', async () => {
    const { revision } = store.getRoot();
    const builder = draft(store, { p: 'a' });
    const enter = () => {
      throw Object.assign(new Error('No.'), { code: 'MINE' });
    };
    const validator = new EditorHook({ getRootValidator: () => ({ enter }) });
    await rejectsCode(() => store.merge(builder, validator), 'MINE');
    await rejectsCode(() => store.merge(builder, () => undefined), 'INVALID_ARGUMENT');
    await rejectsCode(() => store.merge(builder, { message: 'misplaced' }), 'INVALID_ARGUMENT');
    expect(store.getRoot().revision).to.equal(revision);
    expect(contentOf(await store.merge(builder))).to.deep.equal({ p: 'a' });
  });

  it('lets a hook resolve a conflict', async () => {
    const ours = draft(store, { p: 'ours' });
    await put(store, { p: 'theirs' });
    const resolve = (_before, after) => {
      const builder = after.builder();
      builder.child('c').setProperty('p', 'both').child(':conflict').remove();
      return builder.getNodeState();
    };
    expect(contentOf(await store.merge(ours, resolve))).to.deep.equal({ p: 'both' });
  });
}

export function updateContract(context: TestStore): void {
  it('loses no increment, whether or not the edit waits', async () => {
    const { store } = context;
    const increment = (wait) => async (root) => {
      const count = root.getLong('count');
      if (wait) await new Promise(setImmediate);
      root.setProperty('count', count + 1n);
    };
    await Promise.all(names(40).map((_, i) => store.update(increment(i % 3 === 0))));
    expect(store.getRoot().getLong('count')).to.equal(40n);
  });

  it('saves nothing of an edit that throws, and goes on', async () => {
    const { store } = context;
    const edit = (root) => root.child('c').child('half').child('bad/name');
    await rejectsCode(() => store.update(edit), 'INVALID_NAME');
    expect((await store.update((root) => root.child('d'))).hasChildNode('c')).to.equal(false);
  });
}
