import { expect } from 'chai';
import { AccessRules } from '../../../api/session/access.js';
import { login } from '../../../api/session/login.js';
import { addIndex } from '../../../core/engine/indexes.js';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { nodeAt } from '../../../core/paths/path.js';
import { edit, namesOf, rejectsCode, seed, stored, throwsCode } from './fixtures.js';

const RULES = {
  read: { allow: ['/site', '/home/me', '/home/gone'], deny: ['/site/secret'] },
  write: { deny: ['/site/fixed', '/site/slot/kept'] },
};
const PATHS = '/site/a /site/a/kept /site/fixed /site/secret/x /site/z /home /home/me /home/secret';

/** Every name and value of a state. */
const dump = (node) =>
  JSON.stringify([
    node.getProperties().map(({ name, value }) => [name, String(value)]),
    Array.from(node.getChildNodeEntries(), ({ name, state }: any) => [name, dump(state)]),
  ]);

describe('path rules', () => {
  it('let the deepest rule decide, and deny win on one path', () => {
    const rules = new AccessRules({
      read: { allow: ['/a', '/a/b/c', '/d'], deny: ['/a/b', '/d/'] },
      write: { allow: ['/a/b', '/a/w'] },
    });
    const paths = ['/', '/a', '/a2', '/a/b', '/a/b/c/d', '/a/w', '/d'];
    expect(paths.filter((path) => rules.canRead(path))).to.deep.equal(['/a', '/a/b/c/d', '/a/w']);
    expect(paths.filter((path) => rules.canWrite(path))).to.deep.equal(['/a/b/c/d', '/a/w']);
    expect(new AccessRules({ read: { allow: [] } }).canRead('/a')).to.equal(false);
  });

  it('are refused when malformed, so that a typo allows nothing', () => {
    const store = new MemoryNodeStore();
    for (const options of [
      { reed: {} },
      { read: null },
      { read: ['/a'] },
      { read: { denied: ['/a'] } },
      { read: { allow: null } },
      { write: { deny: '/a' } },
      { write: { deny: ['a'] } },
      { userId: 1 },
      { conflictHandlers: ['ours'] },
    ]) {
      throwsCode('INVALID_ARGUMENT', () => login(store, options as any));
    }
    throwsCode('INVALID_ARGUMENT', () => login({ store } as any));
  });
});

describe('a login with path rules', () => {
  let store, session, root;
  beforeEach(async () => {
    await seed((store = new MemoryNodeStore()), ...PATHS.split(' '), '/secret');
    const order = ['z', 'secret', 'fixed', 'a'];
    await edit(store, '/site', (site) => site.setProperty(':childOrder', order, 'Name'));
    session = login(store, RULES);
    root = session.getLatestRoot();
  });
  afterEach(() => store.close());

  it('finds nothing unreadable in trees, and bare ancestors on the way', () => {
    const [top, site, home] = ['/', '/site', '/home'].map((path) => root.getTree(path));
    expect([top, site, home].map(namesOf)).to.deep.equal([
      ['home', 'site'],
      ['z', 'fixed', 'a'],
      ['me'],
    ]);
    expect([top, site, home].map((tree) => tree.getChildrenCount())).to.deep.equal([2, 3, 1]);
    expect([home.getProperties(), home.getProperty('at')]).to.deep.equal([[], undefined]);
    for (const path of ['/secret', '/site/secret', '/site/secret/x', '/home/secret']) {
      const tree = root.getTree(path);
      expect([tree.exists(), tree.getProperties(), namesOf(tree)]).to.deep.equal([false, [], []]);
      expect([tree.remove(), root.move(path, '/site/out')]).to.deep.equal([false, false]);
    }
    expect(root.move('/site/z', '/secret/z')).to.equal(false);
    root.getTree('/home/me').remove();
    expect([home.exists(), top.getChildrenCount()]).to.deep.equal([false, 1]);
  });

  it('finds nothing unreadable with a query', () => {
    const run = (where) => {
      const rows = root.getQueryEngine().executeQuery(`SELECT * FROM [nt:base] WHERE ${where}`);
      return Array.from(rows, ({ path }: any) => path).sort();
    };
    root.getTree('/site').addChild('pending').setProperty('at', 'pending');
    expect(run('at IS NOT NULL')).to.deep.equal(
      '/home/me /site/a /site/a/kept /site/fixed /site/z'.split(' '),
    );
    expect(run('[secret/x/at] IS NOT NULL')).to.deep.equal([]);
    expect(run("[:childOrder] = 'secret'")).to.deep.equal([]);
  });

  it('is refused each write outside them, also through an ancestor', () => {
    for (const write of [
      () => root.getTree('/site/fixed').setProperty('n', 1),
      () => root.getTree('/site/fixed').removeProperty('at'),
      () => root.getTree('/site/fixed').addChild('n'),
      () => root.getTree('/site/fixed').remove(),
      () => root.getTree('/home').setOrderableChildren(true),
      () => root.getTree('/home/me').orderBefore(null),
      () => root.getTree('/site').addChild('secret'),
      () => root.getTree('/site').remove(),
      () => root.getTree('/home').remove(),
      () => root.move('/site', '/home/me/site'),
      () => root.move('/site/z', '/site/fixed/z'),
      () => root.move('/site/a', '/site/slot'),
    ]) {
      throwsCode('ACCESS_DENIED', write);
    }
    expect(root.hasPendingChanges()).to.equal(false);
  });

  it('treats a property as it would a child of that name', async () => {
    const sets: any[] = [];
    session.observe().subscribe((set) => sets.push(set));
    await edit(store, '/home', (home) => home.setProperty('me', 'secret'));
    await edit(store, '/site', (site) => site.setProperty('secret', 1).setProperty('n', 1));
    root.refresh();
    const site = root.getTree('/site');
    expect([site.hasProperty('secret'), site.getPropertyCount()]).to.deep.equal([false, 1]);
    expect(sets).to.have.length(1);
    expect(dump(sets[0].after)).to.not.include('secret');
    throwsCode('ACCESS_DENIED', () => site.setProperty('secret', 2));
    throwsCode('ACCESS_DENIED', () => site.removeProperty('fixed'));
    const read = { deny: ['/home'], allow: ['/', '/home/me'] };
    const engine = login(store, { read }).getLatestRoot().getQueryEngine();
    const statement = "SELECT * FROM [nt:base] WHERE [home/me] = 'secret'";
    expect([...engine.executeQuery(statement)]).to.deep.equal([]);
  });

  it('moves onto an unreadable node, and then fails to commit', async () => {
    const { hash } = store.getRoot();
    expect(root.move('/site/z', '/site/secret')).to.equal(true);
    expect(root.getTree('/site/secret').exists()).to.equal(false);
    root.rebase();
    await rejectsCode('ACCESS_DENIED', root.commit());
    expect(store.getRoot().hash).to.equal(hash);
    root.refresh();
    await root.commit();
  });

  it('keeps the place of an unreadable sibling when it reorders', async () => {
    expect(root.getTree('/site/a').orderBefore('secret')).to.equal(false);
    root.getTree('/site/a').orderBefore('z');
    await root.commit();
    expect(stored(store, '/site').getNames(':childOrder').join()).to.equal('a,z,secret,fixed');
  });

  it('gives no handler a subtree with unreadable content to see or restore', async () => {
    const conflictHandlers = [() => expect.fail('The handler was asked.')];
    root = login(store, { ...RULES, conflictHandlers }).getLatestRoot();
    root.getTree('/site/a').setProperty('n', 1);
    await edit(store, '/site', (site) => site.remove());
    await rejectsCode('CONFLICT', root.commit());
  });

  it('is not told which unreadable node has a unique value', async () => {
    await addIndex(store, 'id', { unique: true });
    await edit(store, '/secret', (node) => node.setProperty('id', 1));
    root.getTree('/site/a').setProperty('id', 1);
    const error = await rejectsCode('DUPLICATE_VALUE', root.commit());
    expect(error.message + JSON.stringify(error))
      .to.include('/site/a')
      .and.not.include('secret');
  });

  describe('as an observer', () => {
    const lines = ({ changes }) => Array.from(changes, (c: any) => `${c.type} ${c.path}`);
    const move = (from, to, name) =>
      store.update((top) => nodeAt<any>(top, from).moveTo(nodeAt(top, to), name));
    const order = (...names) =>
      edit(store, '/site', (site) => site.setProperty(':childOrder', names, 'Name'));

    it('hears nothing unreadable, live or replayed, and ends with the session', async () => {
      const since = store.getRoot().revision;
      const live: any[] = [];
      let completed = false;
      session
        .observe()
        .subscribe({ next: (set) => live.push(set), complete: () => (completed = true) });
      await seed(store, '/site/secret/y', '/home/secret/y', '/site/a/:hidden');
      await edit(store, '/home', (home) => home.setProperty('secret', 1));
      await order('secret', 'z', 'fixed', 'a');
      await order('a', 'secret', 'z', 'fixed');
      await move('/site/z', '/site/secret', 'z');
      await move('/site/secret/z', '/site', 'back');
      await move('/site/back', '/home/me', 'z');
      await edit(store, '/site', (site) => site.remove());

      const replayed: any[] = [];
      for await (const set of session.observe({ since })) {
        if (replayed.push(set) === live.length) setImmediate(() => session.close());
      }
      for (const sets of [live, replayed]) {
        expect(sets.map(lines)).to.deep.equal([
          ['nodeReordered /site'],
          ['nodeRemoved /site/z'],
          ['nodeAdded /site/back', 'propertyAdded /site/back'],
          ['nodeMoved /home/me/z'],
          ['nodeRemoved /site'],
        ]);
        for (const { before, after, info, changes } of sets) {
          const states = [before, after, ...changes].map((item) => item.state ?? item);
          const text = states.filter((state) => state.exists).map(dump) + JSON.stringify(info);
          expect(text).to.include('/home/me').and.not.include('secret');
        }
      }
      expect(completed).to.equal(true);
      await rejectsCode('INVALID_ARGUMENT', store.merge(live[0].after.builder()));
    });

    it('gets bookmarks that say nothing of the commit', async () => {
      const sets: any[] = [];
      session.observe({ bookmarks: true }).subscribe((set) => sets.push(set));
      await store.update((top) => top.child('secret').remove(), { message: 'secret' });
      const [{ revision, info, before, after }] = sets;
      expect(revision).to.equal(store.getRoot().revision);
      expect(JSON.stringify(info) + dump(before)).to.not.include('secret');
      expect(before.hash).to.equal(after.hash);
    });
  });
});
