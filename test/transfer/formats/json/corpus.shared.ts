import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { MemoryNodeStore } from '../../../../core/engine/memory-node-store.js';
import { exportContent } from '../../../../transfer/export/export.js';
import { importContent } from '../../../../transfer/import/import.js';
import { useFolders } from '../../support.js';

const corpus = fileURLToPath(new URL('../../../../../shared/corpus', import.meta.url));

describe('the corpus and JSON', function () {
  this.timeout(120_000);
  const folder = useFolders();

  /** Imports, checks the round trip through Oak JSON, and gives the number of nodes added. */
  async function load(source) {
    const [store, copy] = [new MemoryNodeStore(), new MemoryNodeStore()];
    const { added } = await importContent(store, source);
    const out = join(folder(), 'all.json');
    await exportContent(store.getRoot(), { format: 'json', out });
    await importContent(copy, out);
    expect(copy.getRoot().hash, source).to.equal(store.getRoot().hash);
    await Promise.all([store.close(), copy.close()]);
    return added;
  }

  // ROOT.json describes `/`, which is not added. The two files of contentparser hold one tree.
  const counts = { 'core-components': 45, contentparser: 72, samples: 31, 'starter-content': 3 };
  for (const [name, count] of Object.entries(counts)) {
    it(`loads each file of sling-json/${name}, and the folder`, async () => {
      const dir = join(corpus, 'sling-json', name);
      let added = 0;
      for (const file of readdirSync(dir, { recursive: true, encoding: 'utf8' })) {
        if (file.endsWith('.json')) added += await load(join(dir, file));
      }
      expect(added).to.equal(count);
      expect(await load(dir)).to.be.greaterThan(count);
    });
  }

  for (const [name, count] of Object.entries({ site: 3792, components: 3680 })) {
    it(`gives ${name} the same hash through Oak JSON`, async () => {
      expect(await load(join(corpus, name, 'jcr_root'))).to.equal(count);
    });
  }
});
