import { expect } from 'chai';
import fc from 'fast-check';
import { storeKinds, useStore } from '../../support/stores.js';
import { collect, seeded } from '../../support/trees.js';
import { applyEdit, edit } from './model-edits.js';
import { compareWithModel, expectContent } from './model-runs.js';
import { copyOf, modelOf, stateOf } from './model.js';

for (const kind of storeKinds) {
  describe(`a ${kind.name} store and the model`, () => {
    const context = useStore(
      kind,
      { durability: 'process', cacheBytes: 4096 },
      { crashable: true },
    );

    it('agree over many random histories', () => compareWithModel(kind, 60));

    it('agree over thousands of small commits, through flushes and crashes', async () => {
      const small = edit.filter(
        ({ kind, count, value }) => kind !== 'copy' && !(count > 70) && !(value > 600),
      );
      const model = modelOf(context.store.getRoot());
      const created = (await collect(context.store.history())).length;
      const kept = new Map();
      const edits = fc.sample(small, { ...seeded(1), numRuns: 3600 });
      for (const [index, edit] of edits.entries()) {
        const { revision } = await context.store.update((root) => {
          applyEdit(root, model, edit);
          root.setProperty('commit', index);
          model.properties.set('commit', BigInt(index));
        });
        if (index % 97 === 0) kept.set(revision, copyOf(model));
        if (kind.openCrashable && index % 1200 === 1199) await context.reopen({ crash: true });
      }

      const { store } = context;
      expectContent(store.getRoot(), model);
      expect(store.getRoot().hash).to.equal(stateOf(model).hash);
      expect(await collect(store.history())).to.have.length(created + edits.length);
      for (const [revision, then] of kept) expectContent(await store.getRootAt(revision), then);
    });
  });
}
