import { expect } from 'chai';
import { indexKey } from '../../../core/indexes/keys.js';
import { indexLookup } from '../../../core/indexes/lookup.js';
import { addIndex, CompositeNodeStore, listIndexes } from '../../../index.js';
import { MemoryNodeStore, observe, removeIndex } from '../../../index.js';
import { level, storeKinds, useStore } from '../../support/stores.js';
import { at, expectTrueIndex, failure, find, setIds } from './support.js';

for (const kind of storeKinds) {
  describe(`an index of a ${kind.name} store`, () => {
    const context = useStore(kind, { durability: 'process' });

    it('covers earlier content, and changes neither the tree nor its hash', async () => {
      const { store } = context;
      const wide = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`/n${i}`, `v${i}`]));
      const before = await setIds(store, { '/': 'x', '/a/b': ['x', 'y', 'x'], ...wide });
      const seen: number[] = [];
      observe(store).subscribe(({ changes }) => seen.push([...changes].length));
      expect(await addIndex(store, 'id')).to.include({ entries: 43, unique: false });
      const after = store.getRoot();
      expect(after.hash).to.equal(before.hash);
      expect([...after.getChildNodeNames()]).to.deep.equal([...before.getChildNodeNames()]);
      expect(after.getChildNode('/indexes').exists()).to.equal(false);
      expect([...indexLookup(after, 'id')[0].index!.find('=x')]).to.deep.equal(['/', '/a/b']);
      expect(indexLookup(before, 'id')[0].index).to.equal(undefined);
      await removeIndex(store, 'id');
      expect(listIndexes(store)).to.deep.equal([]);
      expect(store.engine.head.stored.hash).to.equal(store.engine.head.root.hash);
      expect(seen).to.deep.equal([0, 0]);
    });

    it('takes concurrent merges, and gives a unique value to one of them', async () => {
      const { store } = context;
      await addIndex(store, 'id', { unique: true });
      await addIndex(store, 'kind');
      const base = store.getRoot();
      const results = await Promise.allSettled(
        ['a', 'b', 'a', 'c'].map((id, i) => {
          const builder = base.builder();
          builder.child(`n${i}`).setProperty('id', id).setProperty('kind', 'same');
          return store.merge(builder);
        }),
      );
      const codes = results.map((result: any) => result.reason?.code);
      expect(codes).to.deep.equal([undefined, undefined, 'DUPLICATE_VALUE', undefined]);
      expect((results[2] as any).reason.paths).to.deep.equal(['/n2', '/n0']);
      expect(listIndexes(store).map(({ entries }) => entries)).to.deep.equal([3, 3]);
    });
  });
}

describe('an index', () => {
  const context = useStore(level, { durability: 'process' }, { crashable: true });

  it('stays true through random edits, moves and crashes', async () => {
    let seed = 6;
    const pick = <T>(items: T[]): T => items[(seed = (seed * 48271) % 2147483647) % items.length];
    const names = ['a', 'a b', 'b\0c', '__proto__', ':hidden', '😀', 'n'.repeat(4096)];
    const long = 'x'.repeat(5000);
    const values = ['', 'a', 'a\0/a', '\ud800', long, `${long}y`, 5, 5.5, true, ['a', 'b'], []];
    const path = () => Array.from({ length: pick([1, 2, 3]) }, () => pick(names)).join('/');
    await addIndex(context.store, 'id');
    let entries = 0;
    for (let step = 1; step <= 90; step++) {
      await context.store.update((root) => {
        for (let i = 0; i < 3; i++) at(root, path()).setProperty('id', pick<any>(values));
        const node = at(root, path());
        const action = pick(['remove', 'unset', 'move']);
        if (action === 'remove') node.remove();
        else if (action === 'unset') node.removeProperty('id');
        else node.moveTo(root, pick(names));
      });
      if (step % 40 === 0) await context.reopen({ crash: step !== 80 });
      entries += expectTrueIndex(context.store.getRoot());
    }
    expect(entries).to.be.above(400);
  });

  it('sees what hooks write', async () => {
    const { store } = context;
    await addIndex(store, 'id');
    const builder = store.getRoot().builder();
    builder.child('a');
    await store.merge(builder, (_, after) => {
      const edit = after.builder();
      edit.child('a').setProperty('id', 'hooked');
      return edit.getNodeState();
    });
    expect(find(store.getRoot(), 'hooked')).to.deep.equal(['/a']);
  });

  it('lets unique values swap and move, and is not added over duplicates', async () => {
    const { store } = context;
    const { revision } = await setIds(store, { '/a': 'x', '/b': 'x' });
    const error = await failure(addIndex(store, 'id', { unique: true }));
    expect(error.paths).to.deep.equal(['/a', '/b']);
    expect(store.getRoot().revision).to.equal(revision);
    await setIds(store, { '/b': ['y', 'y'] });
    await addIndex(store, 'id', { unique: true });
    await setIds(store, { '/a': 'y', '/b': 'x' });
    await store.update((root) => root.child('a').moveTo(root, 'c'));
    expect(find(store.getRoot(), 'y')).to.deep.equal(['/c']);
  });

  it('refuses bad requests, and commits nothing for a repeated one', async () => {
    const { store } = context;
    await addIndex(store, 'id');
    const { revision } = store.getRoot();
    await addIndex(store, 'id');
    const errors = [
      addIndex(store, 'id', { unique: true }),
      addIndex(store, 'a/b'),
      addIndex(store, 'x', { uniq: true } as any),
      removeIndex(store, 'other'),
    ].map(failure);
    const codes = (await Promise.all(errors)).map(({ code }) => code);
    expect(codes).to.deep.equal([
      'ALREADY_EXISTS',
      'INVALID_NAME',
      'INVALID_ARGUMENT',
      'NOT_FOUND',
    ]);
    expect(store.getRoot().revision).to.equal(revision);
  });
});

describe('index keys', () => {
  it('are equal for equal values', () => {
    const five = [indexKey(5n, 'Long'), indexKey(5, 'Double'), indexKey('+0.500E1', 'Decimal')];
    expect(five).to.deep.equal(['=5', '=5', '=5']);
    expect(indexKey(-0, 'Double')).to.equal('=0');
    expect(indexKey(-1.5e-7, 'Double')).to.equal('=-0.00000015');
    expect(indexKey('10e999999998', 'Decimal')).to.equal('=1e999999999');
    expect(indexKey('2026-01-01T01:00:00+01:00', 'Date')).to.equal('=2026-01-01T00:00:00.000Z');
  });
});

describe('indexes across mounts', () => {
  async function open({ own, release }: any) {
    const [global, store] = [new MemoryNodeStore(), new MemoryNodeStore()];
    await setIds(global, { '/content': 'own', '/apps/old': 'hidden' });
    await setIds(store, { '/apps/a': 'app', '/extra': 'outside', '/etc/oak:mount-m-1': 'part' });
    if (own) await addIndex(global, 'id', own);
    if (release) await addIndex(store, 'id', release);
    const mounts = [{ name: 'm', paths: ['/apps'], pathsSupportingFragments: ['/etc'], store }];
    return CompositeNodeStore.open({ global, mounts });
  }

  it('find only what the composite shows, also once a mount has gone', async () => {
    const store = await open({ own: {}, release: {} });
    expect(expectTrueIndex(store.getRoot())).to.equal(3);
    await store.remount([]);
    expect(find(store.getRoot(), 'hidden')).to.deep.equal(['/apps/old']);
    expect(expectTrueIndex(store.getRoot())).to.equal(2);
    await store.close();
  });

  const unique = { unique: true };
  for (const indexes of [{ own: unique, release: {} }, { own: unique }, { release: unique }]) {
    it(`refuse a value that a mount shows, given ${JSON.stringify(indexes)}`, async () => {
      const store = await open(indexes);
      for (const [id, path] of Object.entries({ app: '/apps/a', part: '/etc/oak:mount-m-1' })) {
        const error = await failure(setIds(store, { '/new': id }));
        expect(error).to.deep.include({ code: 'DUPLICATE_VALUE', paths: ['/new', path] });
        expect(error.mount).to.equal('m');
      }
      await setIds(store, { '/new': 'outside' });
      await store.close();
    });
  }

  it('are not made unique over a value that two mounts share', async () => {
    const release = new MemoryNodeStore();
    await setIds(release, { '/apps/a': 'x', '/libs/a': 'x' });
    const mounts = ['apps', 'libs'].map((name) => ({ name, paths: [`/${name}`], store: release }));
    const store = await CompositeNodeStore.open({ global: new MemoryNodeStore(), mounts });
    const { paths } = await failure(addIndex(store, 'id', unique));
    expect(paths).to.deep.equal(['/apps/a', '/libs/a']);
    await store.close();
  });

  it('keep a hidden value taken, so that removing a mount reveals no duplicate', async () => {
    const store = await open({ own: unique });
    const { message } = await failure(setIds(store, { '/new': 'hidden' }));
    expect(message).to.include('/apps/old (own content that mount "m" hides)');
    await store.close();
  });
});
