import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { storeKinds, useStore } from '../../support/stores.js';
import { read, tree, write } from '../../support/trees.js';

const cases = readFileSync(
  new URL('../../../../shared/cases/rebase.jsonl', import.meta.url),
  'utf8',
)
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const ways = {
  'item by item': (root, plain) => write(root.child('case'), plain),
  'as a whole subtree': (root, plain) => root.setChildNode('case', tree(plain)),
};

for (const kind of storeKinds) {
  describe(`rebase on a ${kind.name} store`, () => {
    const context = useStore(kind, { durability: 'process' });

    for (const [way, edit] of Object.entries(ways)) {
      it(`gives Oak's result in all 300 cases, edited ${way}`, async () => {
        const { store } = context;
        expect(cases).to.have.length(300);
        for (const [index, { base, ours, theirs, rebased }] of cases.entries()) {
          const builder = (await store.update((root) => edit(root, base))).builder();
          edit(builder, ours);
          await store.update((root) => edit(root, theirs));
          const result = store.rebase(builder).getChildNode('case');
          expect(read(result), `line ${index + 1}`).to.deep.equal(rebased);
        }
      });
    }
  });
}
