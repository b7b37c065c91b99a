import { expect } from 'chai';
import { emptyBuilder, read, throwsCode, tree } from '../../support/trees.js';

describe('NodeBuilder', () => {
  const content = { a: { p: '1', x: { q: '2' } }, b: {} };
  let base, root, a, b;
  beforeEach(() => {
    base = tree(content);
    root = base.builder();
    [a, b] = [root.getChildNode('a'), root.getChildNode('b')];
  });

  describe('handles', () => {
    it('reads a missing node as empty, and refuses to write through it', () => {
      const missing = root.getChildNode('no').getChildNode('such');
      expect([missing.exists(), missing.getNodeState().exists()]).to.deep.equal([false, false]);
      expect(read(missing)).to.deep.equal({});
      for (const edit of [
        () => missing.setProperty('p', 1),
        () => missing.removeProperty('p'),
        () => missing.child('c'),
        () => missing.setChildNode('c'),
      ]) {
        expect(throwsCode(edit, 'NOT_FOUND').path).to.equal('/no/such');
      }
      throwsCode(() => base.getChildNode('no').builder().child('c'), 'NOT_FOUND');
      expect(read(root)).to.deep.equal(content);
    });

    it('keeps a node with child, and replaces it with setChildNode', () => {
      expect(read(root.child('a'))).to.deep.equal(content.a);
      root.setChildNode('a');
      root.setChildNode('b', base.getChildNode('a'));
      expect(read(root)).to.deep.equal({ a: {}, b: content.a });
      expect(root.getChildNodeCount()).to.equal(2);
      throwsCode(() => root.setChildNode('c', base.getChildNode('no')), 'NOT_FOUND');
      throwsCode(() => root.setChildNode('c', a), 'INVALID_ARGUMENT');
    });

    it('shows every handle on a path the same node', () => {
      const [early, missing] = [a.getChildNode('x'), a.getChildNode('y')];
      expect([early.getString('q'), missing.exists()]).to.deep.equal(['2', false]);
      root.child('a').child('x').setProperty('q', '3');
      root.child('a').child('y');
      expect([early.getString('q'), missing.exists()]).to.deep.equal(['3', true]);
    });

    it('disconnects handles in a removed subtree, and reconnects them to new content', () => {
      const x = a.getChildNode('x').setProperty('r', 'old');
      expect([a.remove(), a.remove(), root.remove()]).to.deep.equal([true, false, false]);
      expect(x.exists()).to.equal(false);
      root.child('a');
      expect([a.exists(), x.exists()]).to.deep.equal([true, false]);
      a.child('x').setProperty('s', 'new');
      expect(read(x)).to.deep.equal({ s: 'new' });
    });

    it('resolves handles against the new base after a reset', () => {
      a.setProperty('p', 'edited');
      const other = tree({ a: { p: 'other' } });
      root.reset(other);
      expect([a.getString('p'), b.exists(), a.isModified()]).to.deep.equal(['other', false, false]);
      expect(root.getBaseState()).to.equal(other);
      throwsCode(() => a.reset(base), 'INVALID_STATE');
      throwsCode(() => root.reset(a), 'INVALID_ARGUMENT');
    });

    it('allows removing children while listing them', () => {
      for (const name of root.getChildNodeNames()) root.getChildNode(name).remove();
      expect(root.getChildNodeCount()).to.equal(0);
    });

    it('takes any name, for a property and a child at once', () => {
      for (const name of ['__proto__', 'constructor', ' ', '\0', '...', ':hidden', '😀']) {
        const state = emptyBuilder().setProperty(name, name);
        state.child(name);
        expect(state.getNodeState().getString(name)).to.equal(name);
        expect([...state.getNodeState().getChildNodeNames()]).to.deep.equal([name]);
      }
    });

    it('refuses what is not a name', () => {
      for (const name of ['', '.', '..', 'a/b', '\ud800', undefined, 5]) {
        throwsCode(() => root.child(name), 'INVALID_NAME');
        throwsCode(() => root.setProperty(name, 1), 'INVALID_NAME');
        throwsCode(() => a.moveTo(b, name), 'INVALID_NAME');
      }
      expect(root.getNodeState().equals(base)).to.equal(true);
    });
  });

  describe('snapshots', () => {
    it('never change, whether the next edit is on the node or below it', () => {
      a.setProperty('p', 'first');
      const first = root.getNodeState();
      a.child('x').setProperty('q', 'below');
      a.setProperty('p', 'second');
      const second = root.getNodeState();
      a.removeProperty('p').child('x').remove();

      expect(read(base)).to.deep.equal(content);
      expect(read(first).a).to.deep.equal({ p: 'first', x: { q: '2' } });
      expect(read(second).a).to.deep.equal({ p: 'second', x: { q: 'below' } });
      expect(read(root.getNodeState()).a).to.deep.equal({});
    });

    it('can be put inside the node that they were taken of', () => {
      a.setChildNode('copy', a.getNodeState()).setProperty('p', 'copy');
      expect(read(a)).to.deep.equal({ ...content.a, copy: { ...content.a, p: 'copy' } });
    });
  });

  describe('status', () => {
    const status = (node) =>
      ['New', 'Modified', 'Replaced'].filter((word) => node[`is${word}`]()).join();

    it('calls a node new if the base lacks it', () => {
      expect(status(root.getChildNode('c'))).to.equal('');
      expect(status(root.child('c'))).to.equal('New');
      expect(status(root.child('c').setProperty('p', 1))).to.equal('New,Modified');
      expect(status(root)).to.equal('Modified');
    });

    it('counts own properties and child names as modified, but nothing deeper', () => {
      a.child('x').setProperty('q', 'deep');
      expect([root, a, a.child('x')].map(status)).to.deep.equal(['', '', 'Modified']);
      a.child('x').setProperty('q', '2');
      expect(status(a.child('x'))).to.equal('');
      a.child('x').remove();
      expect([root, a].map(status)).to.deep.equal(['', 'Modified']);
    });

    it('calls a node replaced after setChildNode, or remove and add', () => {
      root.setChildNode('a', base.getChildNode('a'));
      b.remove();
      expect(status(b)).to.equal('');
      root.child('b');
      root.child('c');
      root.setChildNode('c');
      expect([a, b, root].map(status)).to.deep.equal(['Replaced', 'Replaced', 'Modified']);
      expect(status(root.child('c'))).to.equal('New,Replaced');
    });

    it('calls a property new or replaced, even with the same value', () => {
      const of = (name) => [a.isNew(name), a.isReplaced(name)];
      expect([of('p'), of('n')].flat()).to.deep.equal([false, false, false, false]);
      a.setProperty('n', 1);
      expect([of('p'), of('n')].flat()).to.deep.equal([false, false, true, false]);
      a.setProperty('p', '1');
      expect(of('p')).to.deep.equal([false, true]);
      a.removeProperty('p');
      expect(of('p')).to.deep.equal([false, false]);
    });
  });

  describe('moveTo', () => {
    const moves = () => root.workspace.moves().map(({ from, to }) => `${from}>${to}`);

    it('moves the subtree with its edits, leaves the handle, and adds no property', () => {
      const [x, target] = [a.child('x').setProperty('q', '3'), b.getChildNode('c')];
      expect(a.moveTo(b, 'c')).to.equal(true);
      expect([a.exists(), x.exists(), target.isNew()]).to.deep.equal([false, false, true]);
      expect(read(root.getNodeState())).to.deep.equal({ b: { c: { p: '1', x: { q: '3' } } } });
    });

    it('answers false and changes nothing where it cannot move', () => {
      const missing = root.getChildNode('no');
      expect([
        root.moveTo(b, 'c'),
        missing.moveTo(b, 'c'),
        a.moveTo(missing, 'c'),
        a.moveTo(root, 'b'),
        a.moveTo(root, 'a'),
        a.moveTo(a, 'c'),
        a.moveTo(a.getChildNode('x'), 'c'),
      ]).to.not.include(true);
      throwsCode(() => a.moveTo(base.builder(), 'c'), 'INVALID_ARGUMENT');
      expect(read(root)).to.deep.equal(content);
    });

    it('records where a node was in the base', () => {
      a.moveTo(root, 'c');
      root.child('c').moveTo(root, 'd');
      root.child('d').child('x').moveTo(b, 'x');
      expect(moves()).to.have.members(['/a>/d', '/a/x>/b/x']);
    });

    it('records no move of a new node, a node moved back, or one then removed', () => {
      root.child('new').moveTo(root, 'newer');
      a.moveTo(root, 'c');
      root.child('c').moveTo(root, 'a');
      b.moveTo(root, 'd');
      root.child('d').remove();
      expect(moves()).to.deep.equal([]);
    });

    it('records no move of a node that only went along with its parent', () => {
      a.child('x').moveTo(a, 'y');
      a.child('y').moveTo(a, 'x');
      a.moveTo(root, 'c');
      expect(moves()).to.deep.equal(['/a>/c']);
    });
  });
});
