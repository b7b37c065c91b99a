import { expect } from 'chai';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import { PROPERTY_TYPES } from '../../../core/contracts/property-state.js';
import { useStore, type StoreKind, type TestStore } from '../../support/stores.js';
import { collect, contentOf, draft, largeChildren, put, rejectsCode } from '../../support/trees.js';

export function lifecycleContract(context: TestStore): void {
  it('prefetches paths, passing over missing ones', async () => {
    const { store } = context;
    const root = await put(store, largeChildren(3));
    await store.prefetch(['/', '/c/n1', '/no/such']);
    await store.prefetch(new Set(['/c/n2']), root);
    await rejectsCode(() => store.prefetch(['c']), 'INVALID_ARGUMENT');
    expect(contentOf(store.getRoot())).to.deep.equal(largeChildren(3));
  });

  it('finishes pending commits on close, then refuses more', async () => {
    const { store } = context;
    const [early, late] = [draft(store, { p: 'a' }), draft(store, { q: 'b' })];
    const pending = store.merge(early);
    await Promise.all([store.close(), store.close()]);

    expect(contentOf(await pending)).to.deep.equal({ p: 'a' });
    await rejectsCode(() => store.merge(late), 'STORE_CLOSED');
    await rejectsCode(() => store.update(() => {}), 'STORE_CLOSED');
    await rejectsCode(() => store.checkpoint(1000), 'STORE_CLOSED');
    await rejectsCode(() => store.createBlob('x'), 'STORE_CLOSED');
  });
}

const SAMPLES = {
  Binary: ['', 'bytes'],
  Long: [0, -1, 2n ** 50n - 1n, -(2n ** 50n), -(2n ** 63n)],
  Double: [-0, NaN, -Infinity, 5e-324],
  Date: ['2026-01-31T09:00:00.000+05:30'],
  Boolean: [true, false],
  Decimal: ['1.500', '-1E+40'],
};
const TEXTS = ['', 'jcr:title', 'ÿ', '\0😀', '\ud800', `${'long'.repeat(50)}é`];

export function reopenContract(kind: StoreKind): void {
  const context = useStore(kind, {}, { crashable: true });

  for (const [how, crash] of Object.entries({ 'a close': false, 'a crash': true })) {
    it(`has every type of value after ${how}`, async () => {
      const builder = context.store.getRoot().builder();
      for (const type of PROPERTY_TYPES) {
        const values = SAMPLES[type] ?? TEXTS;
        builder.setProperty(type, values, type).setProperty(`no ${type}`, [], type);
        values.forEach((value, i) => builder.setProperty(`${type} ${i}`, value, type));
      }
      builder.child('after the values');
      const written = builder.getProperties();
      await context.store.merge(builder);

      const root = (await context.reopen({ crash })).getRoot();
      expect(root.hasChildNode('after the values')).to.equal(true);
      expect(written.filter((p) => !p.equals(root.getProperty(p.name)))).to.deep.equal([]);
      expect(String(await root.getProperty('Binary 1').value.bytes())).to.equal('bytes');
    });

    it(`has its history, checkpoints and references after ${how}`, async () => {
      let { store } = context;
      const first = await put(store, { p: 'first' }, { message: 'one' });
      const kept = await store.checkpoint(Infinity, { name: 'kept' });
      await store.release(await store.checkpoint(Infinity));
      await put(store, { p: 'second' });
      const reference = await (await store.createBlob('hello')).getReference();
      const log = async () =>
        (await collect(store.history())).map(({ revision, info }) => [revision, info.message]);
      const history = await log();

      store = await context.reopen({ crash });
      expect(await log()).to.deep.equal(history);
      expect(store.checkpoints()).to.deep.equal([kept]);
      expect(store.checkpointInfo(kept)).to.deep.equal({ name: 'kept' });
      expect(contentOf(await store.retrieve(kept))).to.deep.equal({ p: 'first' });
      expect(contentOf(await store.getRootAt(first.revision))).to.deep.equal({ p: 'first' });
      expect((await store.getBlob(reference)).length).to.equal(5);
    });

    it(`has what it took from another store after ${how}`, async () => {
      const other = new MemoryNodeStore();
      const file = { data: await other.createBlob('theirs') };
      const source = await put(other, { file, wide: largeChildren(50) });
      await context.store.update((root) => root.setChildNode('c', source.getChildNode('c')));

      const copy = contentOf((await context.reopen({ crash })).getRoot());
      expect(copy.wide).to.deep.equal(largeChildren(50));
      expect(String(await copy.file.data.bytes())).to.equal('theirs');
    });
  }
}
