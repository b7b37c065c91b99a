import { expect } from 'chai';
import fc from 'fast-check';
import { rankOf } from '../../../core/tree/page-edit.js';
import { emptyBuilder, names, seeded, throwsCode } from '../../support/trees.js';

function edited(state, added, removed: string[] = []) {
  const builder = state.builder();
  for (const name of removed) builder.getChildNode(name).remove();
  for (const name of added) builder.child(name);
  return builder.getNodeState();
}

const listOf = (children) => edited(emptyBuilder().getNodeState(), children);
const pagesOf = (page) => [page, ...(page.level > 0 ? page.slots.flatMap(pagesOf) : [])];

describe('long child lists', () => {
  const all = names(5000).sort();
  const wide = listOf(all);

  it('finds, counts and lists every child', () => {
    expect(wide.getChildNodeCount()).to.equal(5000);
    expect([...wide.getChildNodeNames()]).to.deep.equal(all);
    expect(all.every((name) => wide.hasChildNode(name))).to.equal(true);
    expect(['', 'a', 'n1x', 'z'].some((name) => wide.hasChildNode(name))).to.equal(false);
  });

  it('lists from any offset', () => {
    const list = (...range) => Array.from(wide.getChildNodeEntries(...range), ({ name }) => name);
    for (let offset = 0; offset < 5100; offset += 37) {
      expect(list(offset, 20)).to.deep.equal(all.slice(offset, offset + 20));
    }
    expect(list(4990)).to.deep.equal(all.slice(4990));
    expect(list(3, 0)).to.deep.equal([]);
    for (const range of [[-1], [0.5], [0, -2], [0, NaN]]) {
      throwsCode(() => list(...range), 'INVALID_ARGUMENT');
    }
  });

  it('shares all but a few pages after an insert', () => {
    const before = new Set(pagesOf(wide.children));
    const fresh = pagesOf(edited(wide, ['n2500x']).children).filter((page) => !before.has(page));
    expect(before.size).to.be.above(250);
    expect(fresh.length).to.be.within(1, 2 * (wide.children.level + 1));
  });

  it('depends on the names alone, and diffs exactly, after any batches of edits', () => {
    // Names that end pages are rare, so they are sought out.
    const candidates = names(70000);
    const pool = [0, 1, 2, 3].flatMap((rank) =>
      candidates.filter((name) => rankOf(name) === rank).slice(0, [60, 20, 8, 4][rank]),
    );
    const batches = fc.array(fc.tuple(fc.subarray(pool), fc.subarray(pool), fc.nat(40)));
    const check = (steps) => {
      let [state, model] = [listOf([]), new Set<string>()];
      for (const [add, remove, size] of steps) {
        const added = add.slice(0, size);
        const next = edited(state, added, remove);
        const now = new Set([...[...model].filter((name) => !remove.includes(name)), ...added]);
        const heard: string[] = [];
        const hear = (name) => heard.push(name);
        next.compareAgainstBaseState(state, { childNodeAdded: hear, childNodeDeleted: hear });

        expect([...next.getChildNodeNames()]).to.deep.equal([...now].sort());
        expect(next.hash).to.equal(listOf(now).hash);
        expect(heard).to.deep.equal(pool.filter((n) => model.has(n) !== now.has(n)).sort());
        [state, model] = [next, now];
      }
    };
    fc.assert(fc.property(batches, check), seeded(100));
  });
});
