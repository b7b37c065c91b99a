import { expect } from 'chai';
import fc from 'fast-check';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';

describe('look-ups in a stored node', () => {
  const name = fc.constantFrom(
    'a',
    'b',
    'ab',
    'xab',
    'yab',
    'é',
    'éé',
    'text',
    'root',
    'jcr:content',
  );

  it('give the same answers in any order, however much has been decoded', async () => {
    const names = fc.uniqueArray(name);
    const property = fc.asyncProperty(
      names,
      fc.array(name),
      fc.nat(700),
      async (present, asked, size) => {
        const root = await new MemoryNodeStore().update((builder) => {
          const parent = builder.child('parent');
          for (const each of present) {
            parent.setProperty(each, [each]).child(each).setProperty('p', each.repeat(size));
          }
        });
        const node = root.getChildNode('parent');
        for (const each of asked) {
          const has = present.includes(each);
          expect(node.getProperty(each)?.value).to.deep.equal(has ? [each] : undefined);
          expect(node.getChildNode(each).getString('p')).to.equal(
            has ? each.repeat(size) : undefined,
          );
        }
        expect([...node.getChildNodeNames()]).to.deep.equal([...present].sort());
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 200 });
  });
});
