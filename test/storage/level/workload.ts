/** A run of commits in which the number of the last one tells what the whole tree must hold. */
import { expect } from 'chai';
import { createHash } from 'node:crypto';

const SLOTS = 200;
const textOf = (n) => createHash('shake256', { outputLength: 500 }).update(`${n}`).digest('hex');

export function applyCommit(root, n) {
  root.setProperty('last', n);
  for (const side of ['left', 'right']) {
    root
      .child(side)
      .child(`slot${n % SLOTS}`)
      .setProperty('text', textOf(side + n));
  }
}

/** Reads every node, and returns the number of the last commit. */
export function expectWholeRevision(root) {
  const last = Number(root.getLong('last'));
  for (const side of ['left', 'right']) {
    const parent = root.getChildNode(side);
    expect(parent.getChildNodeCount()).to.equal(Math.min(last + 1, SLOTS));
    for (let n = Math.max(0, last + 1 - SLOTS); n <= last; n++) {
      expect(parent.getChildNode(`slot${n % SLOTS}`).getString('text')).to.equal(textOf(side + n));
    }
  }
  return last;
}
