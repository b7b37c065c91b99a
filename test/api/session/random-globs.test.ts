/** Random globs and edits, against a model that matches paths with regular expressions. */
import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { hasCode } from '../../../core/base/errors.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { isWithin } from '../../../core/paths/path.js';
import { seed } from './fixtures.js';

function covers(glob: string, path: string): boolean {
  const source = glob.replace(/\/\*\*|\*/g, (wild) => (wild === '*' ? '[^/]*' : '(/[^/]+)*'));
  return new RegExp(`^${source}(/|$)`).test(path);
}

const allows = ({ allow, deny }, path: string): boolean =>
  allow.some((glob) => covers(glob, path)) && !deny.some((glob) => covers(glob, path));

function* pathsOf(state, path = ''): Generator<string> {
  if (path) yield path;
  if (state.hasProperty('at')) yield `${path}/at`;
  for (const child of state.getChildNodeEntries())
    yield* pathsOf(child.state, `${path}/${child.name}`);
}

function* treesOf(tree): Generator<string> {
  if (!tree.isRoot()) yield tree.getPath();
  if (tree.hasProperty('at')) yield `${tree.getPath()}/at`;
  const children = [...tree.getChildren()];
  expect(tree.getChildrenCount()).to.equal(children.length);
  for (const child of children) yield* treesOf(child);
}

describe('random globs in path rules', () => {
  const { emitWarning } = process;
  before(() => (process.emitWarning = () => undefined));
  after(() => (process.emitWarning = emitWarning));

  it('show and report exactly what is readable, and let no edit touch the rest', async () => {
    let [commits, heard] = [0, 0];
    for (let round = 1; round <= 120; round++) {
      let state = round * 7919;
      const below = (n: number) => (state = (state * 48271) % 2147483647) % n;
      const step = () => `/${'abc'[below(3)]}`;
      const path = () => Array.from({ length: 1 + below(4) }, step).join('');
      const glob = () =>
        (below(2) ? step() : '') +
        (below(2) ? '/*' : '/**') +
        step() +
        ['', step(), '/at'][below(3)];
      const rules = () => ({
        allow: below(3) ? ['/**'] : [glob(), glob(), step()],
        deny: [glob()],
      });
      const [read, write, store] = [rules(), rules(), new MemoryNodeStore()];
      await seed(store, ...Array.from({ length: 20 }, path));
      const all = () => [...pathsOf(store.getRoot())];
      const guarded = () => all().filter((at) => !allows(read, at) || !allows(write, at));
      const expected = () => {
        const parentOf = (at: string) => at.replace(/\/at$/, '');
        const readable = all().filter((at) => allows(read, at) && allows(read, parentOf(at)));
        return all().filter((at) => readable.some((inner) => isWithin(inner, at)));
      };
      const session = login(store, { read, write });
      const replica = new Set(expected());
      let observed;
      session
        .observe({
          types: ['nodeAdded', 'nodeRemoved', 'propertyAdded', 'propertyRemoved'],
          bookmarks: true,
        })
        .subscribe((changeSet) => {
          observed = changeSet.after;
          for (const change of changeSet.changes) {
            const at = 'name' in change ? `${change.path}/${change.name}` : change.path;
            heard++;
            if (change.type.endsWith('Added')) replica.add(at);
            else for (const each of replica) if (isWithin(each, at)) replica.delete(each);
          }
        });

      for (let edits = 0; edits < 12; edits++) {
        if (below(3) === 0) await seed(store, path());
        const [before, root] = [guarded(), session.getLatestRoot()];
        const tree = root.getTree(path());
        try {
          [() => tree.remove(), () => tree.setProperty('at', 'x'), () => root.move(path(), path())][
            below(3)
          ]();
          if (root.hasPendingChanges()) await root.commit().then(() => commits++);
        } catch (error) {
          if (!hasCode(error, 'ACCESS_DENIED', 'INVALID_STATE')) throw error;
        }
        expect(guarded(), `round ${round}`).to.eql(before);
      }
      expect([...treesOf(session.getLatestRoot().getTree('/'))], `round ${round}`).to.eql(
        expected(),
      );
      expect([...replica], `round ${round}`).to.have.members(expected());
      if (observed) expect([...pathsOf(observed)], `round ${round}`).to.eql(expected());
      await store.close();
    }
    expect(commits).to.be.above(100);
    expect(heard).to.be.above(300);
  }).timeout(30_000);
});
