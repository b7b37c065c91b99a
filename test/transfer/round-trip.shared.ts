import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { importContent } from '../../transfer/import/import.js';
import { expectRoundTrip, TARGETS } from './round-trip.js';
import { useFolders } from './support.js';

const corpus = fileURLToPath(new URL('../../../shared/corpus', import.meta.url));

describe('the corpus, exported and imported', function () {
  this.timeout(120_000);
  const folder = useFolders();

  for (const source of ['site', 'components']) {
    it(`keeps the hash of ${source}`, async () => {
      const store = new MemoryNodeStore();
      await importContent(store, join(corpus, source));
      for (const [format, name] of TARGETS) {
        await expectRoundTrip(store.getRoot(), format, join(folder(), name));
      }
      await store.close();
    });
  }
});
