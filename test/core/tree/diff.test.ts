import { expect } from 'chai';
import { changesBetween } from '../../../core/commit/changes.js';
import { emptyBuilder, largeChildren, read, tree } from '../../support/trees.js';

const before = tree({ gone: 1, kept: 1, p: 1, a: { x: { q: 1 } }, old: { y: {} }, same: { q: 1 } });
const after = tree({
  kept: 1,
  n: 1,
  p: 2,
  a: { x: { q: 2 } },
  new: { y: { q: 1 } },
  same: { q: 1 },
});

function compare(stopAt = Infinity) {
  const heard: string[] = [];
  const listen = (_, event: string) => (item) =>
    heard.push(`${event} ${item.name ?? item}`) < stopAt;
  return { finished: after.compareAgainstBaseState(before, new Proxy({}, { get: listen })), heard };
}

describe('diffs', () => {
  it('reports one level: properties, then the children that differ', () => {
    expect(compare()).to.deep.equal({
      finished: true,
      heard: [
        'propertyDeleted gone',
        'propertyAdded n',
        'propertyChanged p',
        'childNodeChanged a',
        'childNodeAdded new',
        'childNodeDeleted old',
      ],
    });
  });

  it('ends at any callback that returns false', () => {
    for (let stopAt = 1; stopAt <= 6; stopAt++) {
      expect(compare(stopAt)).to.deep.equal({
        finished: false,
        heard: compare().heard.slice(0, stopAt),
      });
    }
  });

  it('lists all of an added subtree, and the top of a removed one', () => {
    const lines = Array.from(changesBetween(before, after), (change: any) =>
      [change.type, change.path, change.name, change.before?.value, change.after?.value]
        .filter(Boolean)
        .join(' '),
    );
    expect(lines).to.deep.equal([
      'propertyRemoved / gone 1',
      'propertyAdded / n 1',
      'propertyChanged / p 1 2',
      'propertyChanged /a/x q 1 2',
      'nodeAdded /new',
      'nodeAdded /new/y',
      'propertyAdded /new/y q 1',
      'nodeRemoved /old',
    ]);
  });

  it('compares by content, and tells an empty node from a missing one', () => {
    const [empty, missing] = [tree({}), before.getChildNode('no')];
    expect(before.equals(tree(read(before)))).to.equal(true);
    expect([before.equals(after), empty.equals(missing)]).to.deep.equal([false, false]);
    expect([...changesBetween(missing, missing)]).to.deep.equal([]);
    expect(missing.hash).to.equal('');
  });

  it('accepts another implementation of NodeState', () => {
    const foreign = (state): any => ({
      exists: () => true,
      getProperties: () => state.getProperties().reverse(),
      getChildNodeEntries: () =>
        [...state.getChildNodeEntries()]
          .reverse()
          .map(({ name, state }) => ({ name, state: foreign(state) })),
    });
    expect(emptyBuilder().setChildNode('c', foreign(after)).getNodeState().hash).to.equal(
      after.hash,
    );
  });

  it('keeps the hashes of format 1', () => {
    const values = {
      s: 'é',
      l: [-1, 2n ** 62n],
      d: 0.5,
      b: true,
      x: Buffer.from('x'),
      'jcr:title': 'a',
    };
    expect(tree({ ...values, small: {}, wide: largeChildren(100) }).hash).to.equal(
      'fc4ddd75a57bfa63181ff79947f37ccc93eebc15c579410f6fff0e245ee16a6e',
    );
  });
});
