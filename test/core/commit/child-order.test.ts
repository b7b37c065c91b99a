import { expect } from 'chai';
import fc from 'fast-check';
import { mergeOrder } from '../../../core/commit/merge-order.js';
import * as order from '../../../core/tree/child-order.js';
import { seeded, tree } from '../../support/trees.js';

const merged = (base, ours, theirs) => mergeOrder([...base], [...ours], [...theirs]).join('');

describe(':childOrder', () => {
  it('lists by the order, passing over stale names and ending with unlisted ones', () => {
    const node = tree({ a: {}, b: {}, c: {} }).builder();
    node.setProperty(':childOrder', ['c', 'stale', 'a', 'c'], 'Name');
    expect([...order.orderedChildNames(node)]).to.deep.equal(['c', 'a', 'b']);
  });

  it('is maintained only where there is one', () => {
    const [plain, ordered] = [tree({}).builder(), tree({}).builder()];
    ordered.setProperty(':childOrder', ['a', 'b', 'c'], 'Name');
    for (const node of [plain, ordered]) {
      order.appendToOrder(node, 'a');
      order.removeFromOrder(node, 'c');
      order.renameInOrder(node, 'b', 'd');
    }
    expect(plain.getPropertyCount()).to.equal(0);
    expect(ordered.getNames(':childOrder')).to.deep.equal(['d', 'a']);
  });

  for (const [what, base, ours, theirs, expected] of [
    ['two appends', 'ab', 'abx', 'aby', 'abyx'],
    ['an insert and an append', 'ab', 'axb', 'aby', 'axby'],
    ['two removals', 'abc', 'bc', 'ab', 'b'],
    ['a move and an append', 'abc', 'cab', 'abcy', 'caby'],
    ['two moves', 'abcde', 'eabcd', 'acdbe', 'eacdb'],
    ['an insert after a name that they removed', 'abc', 'abxc', 'ac', 'axc'],
    ['a move of a name that they removed', 'abc', 'cab', 'ab', 'ab'],
    ['the same addition', 'a', 'ax', 'ax', 'ax'],
  ]) {
    it(`merges ${what}`, () => expect(merged(base, ours, theirs)).to.equal(expected));
  }

  it('keeps each surviving name once, and a side whole if the other changed nothing', () => {
    const list = fc.shuffledSubarray([...'abcdefgh']).map((names) => names.join(''));
    const check = (base, ours, theirs) => {
      const survivors = [...new Set(ours + theirs)].filter(
        (name) => !base.includes(name) || (ours.includes(name) && theirs.includes(name)),
      );
      expect([...merged(base, ours, theirs)].sort()).to.deep.equal(survivors.sort());
      expect(merged(base, ours, base)).to.equal(ours);
      expect(merged(base, base, theirs)).to.equal(theirs);
    };
    fc.assert(fc.property(list, list, list, check), seeded(500));
  });
});
