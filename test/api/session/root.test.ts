import { Readable } from 'node:stream';
import { expect } from 'chai';
import { login } from '../../../api/session/login.js';
import { composite, storeKinds, useStore } from '../../support/stores.js';
import { edit, namesOf, rejectsCode, seed, stored, throwsCode } from './fixtures.js';

for (const kind of storeKinds) {
  describe(`Root, on a ${kind.name} store`, () => {
    const context = useStore(kind, { durability: 'process' });
    let store, session, root;
    beforeEach(async () => {
      ({ store } = context);
      await seed(store, '/a/x', '/a/y', '/b');
      session = login(store, { userId: 'editor' });
      root = session.getLatestRoot();
    });

    it('gives a tree for any absolute path, and its session', () => {
      expect(root.getTree('/a/x').getString('at')).to.equal('/a/x');
      expect(root.getTree('/no/such').exists()).to.equal(false);
      throwsCode('INVALID_ARGUMENT', () => root.getTree('a'));
      expect(root.getContentSession()).to.equal(session);
    });

    it('keeps changes pending until a commit, which saves all and refreshes', async () => {
      const [other, b] = [session.getLatestRoot(), root.getTree('/b')];
      expect(root.hasPendingChanges()).to.equal(false);
      root.getTree('/a').addChild('z').setProperty('n', 1);
      root.getTree('/a/x').remove();
      expect(root.hasPendingChanges()).to.equal(true);
      expect(stored(store, '/a/z').exists()).to.equal(false);
      await edit(store, '/b', (node) => node.remove());
      expect(b.exists()).to.equal(true);
      await root.commit();
      expect([...stored(store, '/a').getChildNodeNames()]).to.deep.equal(['y', 'z']);
      expect([root.hasPendingChanges(), b.exists()]).to.deep.equal([false, false]);
      expect(namesOf(other.getTree('/a'))).to.deep.equal(['x', 'y']);
      throwsCode('INVALID_STATE', () => b.setProperty('n', 1));
    });

    it('keeps changes at a rebase and drops them at a refresh', async () => {
      const [added, b] = [root.getTree('/a').addChild('z'), root.getTree('/b')];
      await edit(store, '/b', (node) => node.remove());
      expect(root.rebase()).to.deep.equal([]);
      expect([added.exists(), b.exists()]).to.deep.equal([true, false]);
      await seed(store, '/b');
      root.refresh();
      expect([added.exists(), b.exists()]).to.deep.equal([false, true]);
      expect(root.hasPendingChanges()).to.equal(false);
    });

    it('refuses a move that cannot be made, and changes nothing', () => {
      for (const move of ['/no /c', '/a /no/c', '/a /b', '/a /a/x/c', '/ /c', '/a /', '/no /no']) {
        expect(root.move(...move.split(' ')), move).to.equal(false);
      }
      expect(root.move('/a', '/a')).to.equal(true);
      throwsCode('INVALID_ARGUMENT', () => root.move('a', '/c'));
      throwsCode('INVALID_NAME', () => root.move('/a', '/:c'));
      expect(root.hasPendingChanges()).to.equal(false);
    });

    it('moves, and tells observers of the move and the commit info', async () => {
      const seen: any[] = [];
      store.addObserver((_, info) => seen.push(info));
      expect(root.move('/a', '/b/c')).to.equal(true);
      await seed(store, '/d');
      root.rebase();
      await root.commit({ message: 'Move', ticket: 7 });
      expect(stored(store, '/b/c/x').getString('at')).to.equal('/a/x');
      expect(seen.at(-1)).to.deep.include({
        userId: 'editor',
        sessionId: session.sessionId,
        message: 'Move',
        info: { message: 'Move', ticket: 7 },
        moves: [{ from: '/a', to: '/b/c' }],
      });
    });

    it('commits with a path only if that holds every change', async () => {
      root.getTree('/a').setOrderableChildren(true);
      await rejectsCode('INVALID_ARGUMENT', root.commit({ path: '/a/x' }));
      await root.commit({ path: '/a' });
      root.getTree('/a').addChild('z').addChild('deep');
      for (const path of ['/b', '/a/x', '/a/z/deep']) {
        await rejectsCode('INVALID_ARGUMENT', root.commit({ path }));
      }
      expect(stored(store, '/a/z').exists()).to.equal(false);
      await root.commit({ path: '/a/z' });
      expect(stored(store, '/a/z/deep').exists()).to.equal(true);
    });

    it('refuses bad info, and edits during a commit', async () => {
      const b = root.getTree('/b').setProperty('n', 1);
      for (const info of ['text', null, { n: 1n }]) {
        await rejectsCode('INVALID_ARGUMENT', root.commit(info));
      }
      const commit = root.commit();
      throwsCode('INVALID_STATE', () => b.setProperty('n', 2));
      throwsCode('INVALID_STATE', () => root.refresh());
      await commit;
      expect(stored(store, '/b').getLong('n')).to.equal(1n);
    });

    it('reads and closes the stream of a blob, which others see after the commit', async () => {
      const stream = Readable.from(['hel', 'lo']);
      const blob = await root.createBlob(stream);
      expect(stream.destroyed).to.equal(true);
      root.getTree('/b').setProperty('data', blob);
      const read = () => login(store).getLatestRoot().getTree('/b').getProperty('data');
      expect(read()).to.equal(undefined);
      await root.commit();
      expect(String(await (read()!.value as any).bytes())).to.equal('hello');
      expect((await root.getBlob(await blob.getReference())).id).to.equal(blob.id);
      expect(await root.getBlob('unknown')).to.equal(null);
      const broken = new Readable({
        read: () => broken.destroy(Object.assign(new Error(), { code: 'EIO' })),
      });
      await rejectsCode('EIO', root.createBlob(broken));
    });

    it('is invalid, with its trees, once the session is closed', async () => {
      const [tree, engine] = [root.getTree('/a'), root.getQueryEngine()];
      session.close();
      session.close();
      const sync = 'getTree move rebase refresh hasPendingChanges getQueryEngine getContentSession';
      for (const method of sync.split(' ')) {
        throwsCode('INVALID_STATE', () => root[method]('/a', '/c'));
      }
      for (const method of ['commit', 'createBlob', 'getBlob']) {
        await rejectsCode('INVALID_STATE', root[method]());
      }
      for (const method of 'exists getPath getChildren getChild addChild remove'.split(' ')) {
        throwsCode('INVALID_STATE', () => tree[method]('x'));
      }
      throwsCode('INVALID_STATE', () => session.getLatestRoot());
      throwsCode('INVALID_STATE', () => session.observe());
      throwsCode('INVALID_STATE', () => [...engine.executeQuery('SELECT * FROM [nt:base]')]);
      expect(stored(store, '/a').exists()).to.equal(true);
    });
  });
}

describe('Root, beside a mount', () => {
  const context = useStore(composite, { durability: 'process' });

  it('reads it, writes around it, and is unchanged by a refused write', async () => {
    await seed(context.store, '/a');
    const root = login(context.store).getLatestRoot();
    expect(root.getTree('/libs/base').getLong('release')).to.equal(1n);
    for (const write of [
      () => root.getTree('/libs/base').setProperty('n', 1),
      () => root.getTree('/libs').remove(),
      () => root.move('/libs', '/c'),
      () => root.move('/a', '/libs/base/a'),
    ]) {
      throwsCode('MOUNT_READ_ONLY', write);
    }
    expect(root.hasPendingChanges()).to.equal(false);
    root.move('/a', '/libs/own');
    root.getTree('/libs/own').orderBefore('base');
    await root.commit();
    expect(namesOf(root.getTree('/libs'))).to.deep.equal(['own', 'base']);
  });
});
