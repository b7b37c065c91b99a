/** One node with a million children at size 1, each like a paragraph of the tree. A batch is 10,000. */
import { nodeDigest } from './checksums.js';
import { paragraph } from './tree.js';
import type { Content, StoreDatabase } from '../types.js';

export function wide(size: number): Content<StoreDatabase> {
  const count = Math.round(1e6 * size);
  function each(batch: number, visit: (name: string, text: string) => void) {
    for (let n = batch * 10_000; n < Math.min(count, (batch + 1) * 10_000); n++) {
      visit(`child${n}`, paragraph(n % 7, n));
    }
  }
  const json = (text: string) => ({
    'jcr:primaryType': 'nt:unstructured',
    'sling:resourceType': 'site/components/text',
    text,
  });
  return {
    batches: Math.ceil(count / 10_000),
    build(batch, root) {
      const parent = root.child('wide');
      each(batch, (name, text) => {
        const child = parent.child(name);
        child.setProperty('jcr:primaryType', 'nt:unstructured', 'Name');
        child.setProperty('sling:resourceType', 'site/components/text');
        child.setProperty('text', text);
      });
    },
    put(batch, add) {
      if (batch === 0) for (const path of ['/', '/wide']) add(path, {});
      each(batch, (name, text) => add(`/wide/${name}`, json(text)));
    },
    sample(db) {
      let [checksum, expected] = [
        db.store.getRoot().getChildNode('wide').getChildNodeCount(),
        count,
      ];
      each(0, (name, text) => {
        checksum += nodeDigest(name, db.properties(`/wide/${name}`));
        expected += nodeDigest(name, Object.entries(json(text)));
      });
      return { checksum, expected };
    },
  };
}
