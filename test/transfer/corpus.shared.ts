import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { exportContent } from '../../transfer/export/export.js';
import { importContent } from '../../transfer/import/import.js';
import { exportedLines, parseLines, useFolders } from './support.js';

const shared = fileURLToPath(new URL('../../../shared', import.meta.url));

describe('the corpus', () => {
  const folder = useFolders();

  for (const [name, count] of Object.entries({ site: 3793, components: 3681 })) {
    it(`shows ${name} through a composite as an independent reader sees it`, async () => {
      const source = join(shared, 'corpus', name);
      const release = new MemoryNodeStore();
      await importContent(release, source, { includePaths: ['/apps'] });
      const store = await CompositeNodeStore.open({
        global: new MemoryNodeStore(),
        mounts: [{ name: 'libs', paths: ['/apps', '/libs'], store: release }],
      });
      const content = { includePaths: ['/content', '/conf'] };
      await importContent(store, source, content);
      expect((await importContent(store, source, content)).committed).to.equal(false);

      const cases = parseLines(readFileSync(join(shared, 'cases', `${name}.jsonl`), 'utf8'));
      const expected = new Map(cases.map(({ path, props }) => [path, props]));
      const lines = await exportedLines(store.getRoot());
      expect(lines.map(({ path }) => path).sort()).to.deep.equal([...expected.keys()].sort());
      expect(lines).to.have.length(count);
      for (const { path, props } of lines) {
        delete props[':childOrder'];
        if (props['jcr:data'] && !expected.get(path)['jcr:mimeType']) delete props['jcr:mimeType'];
        expect(props, path).to.deep.equal(expected.get(path));
      }

      const out = join(folder(), 'all.jsonl');
      const copy = new MemoryNodeStore();
      await exportContent(store.getRoot(), { format: 'jsonl', out });
      await importContent(copy, out);
      expect(copy.getRoot().hash).to.equal(store.getRoot().hash);
      await Promise.all([store.close(), copy.close()]);
    });
  }
});
