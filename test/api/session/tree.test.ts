import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { edit, namesOf, seed, stored, throwsCode } from './fixtures.js';

describe('Tree', () => {
  let store, root, parent;
  beforeEach(async () => {
    store = new MemoryNodeStore();
    await seed(store, '/p/a/deep', '/p/b', '/p/c', '/q');
    root = login(store).getLatestRoot();
    parent = root.getTree('/p');
  });
  afterEach(() => store.close());

  it('knows its name, path and parent', () => {
    const [a, top] = [parent.getChild('a'), parent.getParent()];
    expect([a.getName(), a.getPath(), a.isRoot()]).to.deep.equal(['a', '/p/a', false]);
    expect([top.getName(), top.getPath(), top.isRoot()]).to.deep.equal(['', '/', true]);
    throwsCode('INVALID_STATE', () => top.getParent());
    expect(top.remove()).to.equal(false);
    expect(a.setProperty('type', 'nt:file', 'Name').getName('type')).to.equal('nt:file');
  });

  it('reads as empty and refuses writes while missing, and then reconnects', () => {
    const deep = root.getTree('/p/a/deep');
    expect(parent.addChild('a').hasChild('deep')).to.equal(true);
    expect(parent.getChild('a').remove()).to.equal(true);
    expect([deep.getProperties(), namesOf(deep), deep.remove()]).to.deep.equal([[], [], false]);
    for (const method of 'addChild setProperty removeProperty orderBefore'.split(' ')) {
      throwsCode('INVALID_STATE', () => deep[method]('x', 1));
    }
    parent.addChild('a').addChild('deep').setProperty('n', 1);
    expect(deep.getLong('n')).to.equal(1n);
  });

  it('hides names that start with a colon, and refuses to write them', async () => {
    await edit(store, '/q', (q) => {
      q.setProperty(':p', 1).setProperty('0', 1);
      for (let i = 0; i < 300; i++) for (const prefix of '0:n') q.child(prefix + i);
    });
    root.refresh();
    const q = root.getTree('/q');
    expect(q.getProperties().map(({ name }) => name)).to.deep.equal(['0', 'at']);
    expect([q.getPropertyCount(), q.hasProperty(':p')]).to.deep.equal([2, false]);
    expect([q.getChildrenCount(), namesOf(q).length]).to.deep.equal([600, 600]);
    expect(root.getTree('/q/:1').exists()).to.equal(false);
    for (const method of ['addChild', 'setProperty', 'removeProperty']) {
      throwsCode('INVALID_NAME', () => q[method](':x', 1));
    }
  });

  it('follows :childOrder, skipping stale entries and appending unlisted children', async () => {
    await edit(store, '/p', (p) => p.setProperty(':childOrder', ['c', 'gone', 'b'], 'Name'));
    root.refresh();
    expect(namesOf(parent)).to.deep.equal(['c', 'b', 'a']);
    expect(parent.getChildrenCount()).to.equal(3);
  });

  it('maintains an order on add, remove and move only if there is one', async () => {
    const order = async () => (await root.commit(), stored(store, '/p').getNames(':childOrder'));
    parent.addChild('d');
    expect(await order()).to.deep.equal([]);
    parent.setOrderableChildren(true);
    parent.addChild('0');
    parent.getChild('b').remove();
    root.move('/p/c', '/c');
    root.move('/q', '/p/q');
    root.move('/p/a', '/p/z');
    expect(await order()).to.deep.equal(['z', 'd', '0', 'q']);
    parent.setOrderableChildren(false);
    expect(await order()).to.deep.equal([]);
  });

  it('orders before a sibling, or last', () => {
    const c = parent.getChild('c');
    const refused = [c.orderBefore('c'), c.orderBefore('no'), parent.getParent().orderBefore(null)];
    expect([...refused, root.hasPendingChanges()]).to.deep.equal([false, false, false, false]);
    expect(c.orderBefore('a')).to.equal(true);
    expect(namesOf(parent)).to.deep.equal(['c', 'a', 'b']);
    expect(parent.getChild('a').orderBefore(null)).to.equal(true);
    expect(namesOf(parent)).to.deep.equal(['c', 'b', 'a']);
  });

  it('has a status, as have its properties', async () => {
    parent.getChild('b').remove();
    const trees = [parent.addChild('b'), parent.addChild('d'), parent, parent.getChild('a')];
    const deep = root.getTree('/p/a/deep').setProperty('at', 'other').setProperty('n', 1);
    const statuses = () => trees.map((tree) => tree.getStatus());
    expect(statuses()).to.deep.equal(['NEW', 'NEW', 'MODIFIED', 'UNCHANGED']);
    const ofProperties = () => ['at', 'n', 'no'].map((name) => deep.getPropertyStatus(name));
    expect(ofProperties()).to.deep.equal(['MODIFIED', 'NEW', undefined]);
    await root.commit();
    expect(statuses()).to.deep.equal(Array(4).fill('UNCHANGED'));
    expect(ofProperties()).to.deep.equal(['UNCHANGED', 'UNCHANGED', undefined]);
  });

  it('follows moves of itself and its ancestors, however late it is next used', async () => {
    const [a, deep, b] = ['/p/a', '/p/a/deep', '/p/b'].map((path) => root.getTree(path));
    const odd = parent.getChild('a/deep');
    root.move('/p/a', '/q/m');
    const successor = parent.addChild('a');
    expect(a.getPath()).to.equal('/q/m');
    root.move('/q', '/p/b/q');
    await root.commit();
    expect([a, deep, b, successor, deep.getParent()].map((tree) => tree.getPath())).to.deep.equal([
      '/p/b/q/m',
      '/p/b/q/m/deep',
      '/p/b',
      '/p/a',
      '/p/b/q/m',
    ]);
    expect(odd.exists()).to.equal(false);
    deep.setProperty('n', 1);
    expect(root.getTree('/p/b/q/m/deep').getLong('n')).to.equal(1n);
  });

  it('can be edited while its children are listed', () => {
    for (const child of parent.getChildren()) child.remove();
    expect(parent.getChildrenCount()).to.equal(0);
  });
});
