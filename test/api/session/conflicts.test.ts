import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { edit, namesOf, rejectsCode, seed, stored } from './fixtures.js';

describe('conflicts between roots', () => {
  let store;
  beforeEach(() => seed((store = new MemoryNodeStore()), '/a', '/a/x', '/a/y'));
  afterEach(() => store.close());

  /** Both edit `/a`, and theirs is committed. Returns our root. */
  async function race(ours, theirs, ...conflictHandlers) {
    const root = login(store, { conflictHandlers }).getLatestRoot();
    const other = login(store).getLatestRoot();
    ours(root.getTree('/a'));
    theirs(other.getTree('/a'));
    await other.commit();
    return root;
  }
  const set = (name, value, type?) => (tree) => tree.setProperty(name, value, type);
  const unset = (tree) => tree.removeProperty('at');
  const remove = (tree) => tree.getChild('x').remove();
  const change = (tree) => tree.getChild('x').setProperty('n', 1);

  for (const [type, ours, theirs, path] of [
    ['addExistingProperty', set('n', 1), set('n', 2), '/a/n'],
    ['changeChangedProperty', set('at', 1), set('at', 2), '/a/at'],
    ['changeDeletedProperty', set('at', 1), unset, '/a/at'],
    ['deleteChangedProperty', unset, set('at', 2), '/a/at'],
    ['changeDeletedNode', change, remove, '/a/x'],
    ['deleteChangedNode', remove, change, '/a/x'],
  ] as const) {
    it(`fails on ${type}, saving nothing and keeping the changes`, async () => {
      const root = await race(ours, theirs);
      root.getTree('/').addChild('other');
      const { revision } = store.getRoot();
      expect((await rejectsCode('CONFLICT', root.commit())).paths).to.deep.equal([path]);
      expect(store.getRoot().revision).to.equal(revision);
      expect(root.getTree('/other').exists()).to.equal(true);
    });

    for (const side of ['ours', 'theirs']) {
      it(`settles ${type} as ${side}`, async () => {
        const alone = new MemoryNodeStore();
        await seed(alone, '/a', '/a/x', '/a/y');
        const winner = login(alone).getLatestRoot();
        (side === 'ours' ? ours : theirs)(winner.getTree('/a'));
        await winner.commit();
        const handler = (conflict) => (conflict.type === type ? side : undefined);
        await (await race(ours, theirs, () => undefined, handler)).commit();
        expect(store.getRoot().hash).to.equal(alone.getRoot().hash);
      });
    }
  }

  for (const [side, ours, theirs] of [
    ['ours', change, remove],
    ['theirs', remove, change],
  ] as const) {
    it(`keeps the place of a node that ${side} saves from removal`, async () => {
      const ordering = login(store).getLatestRoot();
      ordering.getTree('/a/x').orderBefore('y');
      await ordering.commit();
      await (await race(ours, theirs, () => side)).commit();
      expect(stored(store, '/a').getNames(':childOrder')).to.deep.equal(['x', 'y']);
    });
  }

  it('lets both sides delete an item', async () => {
    const both = (tree) => remove(unset(tree));
    await (await race(both, both)).commit();
    expect(stored(store, '/a/x').exists()).to.equal(false);
  });

  it('merges values, so that concurrent increments add up', async () => {
    await edit(store, '/a', (a) => a.setProperty('n', 10));
    const sum = ({ base, ours, theirs }: any) => ({
      merged: ours.value + theirs.value - base.value,
    });
    const session = login(store, { conflictHandlers: [sum] });
    const roots = [1, 10, 100].map((step) => {
      const root = session.getLatestRoot();
      root.getTree('/a').setProperty('n', 10 + step);
      return root;
    });
    await Promise.all(roots.map((root) => root.commit()));
    expect(stored(store, '/a').getLong('n')).to.equal(121n);
  });

  it('refuses what is no resolution', async () => {
    const root = await race(set('n', 1), set('n', 2), async () => 'ours');
    await rejectsCode('INVALID_ARGUMENT', root.commit());
  });

  // The earlier instant sorts later as text.
  const [early, late] = ['2024-01-01T12:00:00.000+05:00', '2024-01-01T08:00:00.000Z'];
  for (const [ours, theirs] of [
    [early, late],
    [late, early],
  ]) {
    it(`keeps the later jcr:lastModified and the earlier jcr:created, ours being ${ours}`, async () => {
      const dates = (date) => (tree) =>
        tree.setProperty('jcr:created', date, 'Date').setProperty('jcr:lastModified', date, 'Date');
      await (await race(dates(ours), dates(theirs))).commit();
      expect(stored(store, '/a').getProperty('jcr:created').value).to.equal(early);
      expect(stored(store, '/a').getProperty('jcr:lastModified').value).to.equal(late);
    });
  }

  it('leaves a date that is none as a conflict', async () => {
    const root = await race(set('jcr:created', 'soon'), set('jcr:created', late, 'Date'));
    await rejectsCode('CONFLICT', root.commit());
  });

  it('takes their order, plus our additions, minus removed children', async () => {
    await edit(store, '/a', (a) => a.setProperty(':childOrder', ['x', 'y'], 'Name'));
    const root = await race(
      (a) => (a.addChild('ours'), remove(a)),
      (a) => a.addChild('theirs').orderBefore('x'),
    );
    await root.commit();
    expect(stored(store, '/a').getNames(':childOrder')).to.deep.equal(['theirs', 'y', 'ours']);
    expect(namesOf(root.getTree('/a'))).to.deep.equal(['theirs', 'y', 'ours']);
  });

  it('carries a conflict along with a move, and lets a write to its node settle it', async () => {
    const root = await race(
      (a) => (change(a), a.getChild('y').remove()),
      (a) => (remove(a), a.getChild('y').setProperty('n', 1)),
    );
    root.rebase();
    root.move('/a', '/b');
    expect((await rejectsCode('CONFLICT', root.commit())).paths).to.deep.equal(['/b/x', '/b/y']);
    root.getTree('/b/x').remove();
    root.getTree('/b/y').setProperty('n', 2);
    await root.commit();
    expect([...stored(store, '/b').getChildNodeNames()]).to.deep.equal(['y']);
  });

  it('shows their side after a rebase, and commits once the item is written again', async () => {
    const root = await race(set('n', 1), set('n', 2));
    expect(root.rebase()).to.deep.equal(['/a/n']);
    expect([root.getTree('/a').getLong('n'), root.hasPendingChanges()]).to.deep.equal([2n, true]);
    await rejectsCode('CONFLICT', root.commit());
    root.getTree('/a').setProperty('n', 3);
    await root.commit();
    expect(stored(store, '/a').getLong('n')).to.equal(3n);
  });
});
