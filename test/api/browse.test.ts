import { expect } from 'chai';
import { requireNode, walk } from '../../api/browse.js';
import { childrenOf, MemoryNodeStore, nodeAt } from '../../index.js';
import { EMPTY_NODE } from '../../core/tree/node.js';

describe('reading by path', () => {
  const names = (node, page?) => [...childrenOf(node, page)].map(({ name }) => name);

  for (const ordered of [true, false]) {
    it(`pages cover ${ordered ? 'ordered' : 'unordered'} children exactly once`, () => {
      const all = Array.from({ length: 100 }, (_, i) => `n${99 - i}`);
      const builder = EMPTY_NODE.builder();
      for (const name of all) builder.child(name);
      if (ordered) builder.setProperty(':childOrder', ['stale', ...all.slice(0, -1)], 'Name');
      const node = builder.getNodeState();
      const paged = [0, 30, 60, 90, 120].flatMap((offset) => names(node, { offset, limit: 30 }));
      expect(paged).to.deep.equal(ordered ? all : names(node));
      expect(paged).to.have.members(all);
      expect(names(node, { limit: 0 })).to.deep.equal([]);
    });
  }

  it('gives the children again to a second loop, and none for a missing node', () => {
    const builder = EMPTY_NODE.builder().setProperty(':childOrder', ['b', 'a'], 'Name');
    for (const name of ['a', 'b']) builder.child(name).setProperty('name', name);
    const children = childrenOf(builder.getNodeState());
    const read = () => Array.from(children, ({ state }) => state.getString('name')).join();
    expect([read(), read()]).to.deep.equal(['b,a', 'b,a']);
    expect(names(nodeAt(builder.getNodeState(), '/c/d'))).to.deep.equal([]);
  });

  it('finds a node in a state or a builder, and creates none', async () => {
    const store = new MemoryNodeStore();
    const root = await store.update((builder) => {
      builder.child('a').child('b');
      nodeAt(builder, '/a/b').setProperty('title', 'B');
      expect(nodeAt(builder, '/a/c/d').exists()).to.equal(false);
    });
    expect(nodeAt(root, '/a/b/').getString('title')).to.equal('B');
    expect(nodeAt(nodeAt(root, '/a'), '/b').getString('title')).to.equal('B');
    expect(names(nodeAt(root, '/a'))).to.deep.equal(['b']);
    expect(nodeAt(root, '/')).to.equal(root);
  });

  it('refuses at the call what is no node, path or range', () => {
    const ranges = [{ offset: -1 }, { limit: 1.5 }, { limit: '2' }, { count: 2 }, null];
    for (const call of [
      () => nodeAt(new MemoryNodeStore() as any, '/'),
      ...['a', '/a/../b', '//', undefined].map((path) => () => nodeAt(EMPTY_NODE, path as string)),
      () => childrenOf(EMPTY_NODE.builder() as any),
      ...ranges.map((range) => () => childrenOf(EMPTY_NODE, range as any)),
    ]) {
      expect(call).to.throw().with.property('code', 'INVALID_ARGUMENT');
    }
  });

  it('walks parents first, to a depth', () => {
    const builder = EMPTY_NODE.builder();
    builder.child('a').child('b').child('c');
    const paths = [...walk(builder.getNodeState(), '/', { depth: 2 })].map(({ path }) => path);
    expect(paths).to.deep.equal(['/', '/a', '/a/b']);
  });

  it('says where a path stops', () => {
    const root = EMPTY_NODE.builder();
    root.child('a').setProperty('title', 'A');
    expect(() => requireNode(root, '/a/b/c')).to.throw('/a has no child "b"');
    expect(() => requireNode(root, '/a/title')).to.throw('"title" is a property of /a');
  });
});
