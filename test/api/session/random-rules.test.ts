/** Random rules and edits, against a model that compares paths as text. */
import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { hasCode } from '../../../core/base/errors.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { isWithin } from '../../../core/paths/path.js';
import { seed } from './fixtures.js';

function allows({ allow, deny }, path: string): boolean {
  const depth = (rules) =>
    Math.max(0, ...rules.filter((r) => isWithin(path, r)).map((r) => r.length));
  return depth(allow) > depth(deny);
}

function* nodesOf(state, path = ''): Generator<[string, string | undefined]> {
  if (path) yield [path, state.getString('at')];
  for (const child of state.getChildNodeEntries())
    yield* nodesOf(child.state, `${path}/${child.name}`);
}

function* treesOf(tree): Generator<[string, string | undefined]> {
  if (!tree.isRoot()) yield [tree.getPath(), tree.getString('at')];
  const children = [...tree.getChildren()];
  expect(tree.getChildrenCount()).to.equal(children.length);
  for (const child of children) yield* treesOf(child);
}

describe('random path rules', () => {
  it('show exactly what is readable, and let no edit touch what is not writable', async () => {
    let commits = 0;
    for (let round = 1; round <= 150; round++) {
      let state = round * 7919;
      const below = (n: number) => (state = (state * 48271) % 2147483647) % n;
      const name = () => 'abc'[below(3)];
      const path = () => Array.from({ length: 1 + below(3) }, () => `/${name()}`).join('');
      const paths = (count: number) => Array.from({ length: count }, path);
      const rules = () => ({ allow: [...paths(3), ...(below(3) ? ['/'] : [])], deny: paths(2) });
      const [read, write, store] = [rules(), rules(), new MemoryNodeStore()];
      await seed(store, ...paths(20));
      const all = () => [...nodesOf(store.getRoot())];
      const guarded = () => all().filter(([at]) => !allows(read, at) || !allows(write, at));
      const before = guarded();
      const session = login(store, { read, write });
      let observed;
      session.observe({ bookmarks: true }).subscribe(({ after }) => (observed = after));

      const root = session.getLatestRoot();
      for (let step = 0; step < 15; step++) {
        const tree = root.getTree(path());
        try {
          [
            () => tree.remove(),
            () => tree.addChild(name()),
            () => tree.setProperty('at', `${step}`),
            () => root.move(path(), path()),
          ][below(4)]();
          const shown = [...treesOf(root.getTree('/'))];
          if (root.hasPendingChanges()) await root.commit().then(() => commits++);
          expect([...treesOf(root.getTree('/'))], `round ${round}`).to.deep.equal(shown);
        } catch (error) {
          if (!hasCode(error, 'ACCESS_DENIED', 'INVALID_STATE')) throw error;
          root.refresh();
        }
      }
      const readable = all().filter(([at]) => allows(read, at));
      const expected = all()
        .filter(([at]) => readable.some(([inner]) => isWithin(inner, at)))
        .map(([at, value]) => [at, allows(read, at) ? value : undefined]);
      expect(guarded(), `round ${round}`).to.deep.equal(before);
      expect([...treesOf(root.getTree('/'))], `round ${round}`).to.deep.equal(expected);
      if (observed) expect([...nodesOf(observed)], `round ${round}`).to.deep.equal(expected);
      await store.close();
    }
    expect(commits).to.be.above(200);
  }).timeout(30_000);
});
