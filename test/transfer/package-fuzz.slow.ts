import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { StoreError } from '../../core/base/errors.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { importContent } from '../../transfer/import/import.js';
import { packageOf, zipOf } from './package-support.js';
import { useFolders, xml } from './support.js';

const FILES = packageOf(
  '<filter root="/a" mode="replace"><include pattern="/a(/.*)?"/><exclude pattern="(?!x)/a/\\w" matchProperties="true"/></filter>',
  {
    'a/.content.xml': xml(
      'n="{Long}[1,2]" d="{Date}2020-01-02T03:04:05.000Z"',
      '<_x0031_ s="\\u00e9&amp;"/><p/>',
    ),
    'a/_cq_f%3a.txt': 'text',
  },
);
const PIECES = [...'<>&"/\\[]{}(),.*%_\0\xff\n', '', '..', '_x002f_', '&#0;', '\\u', '<a b="">'];
const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...PIECES), fc.boolean()), {
  minLength: 1,
  maxLength: 3,
});

function mutate(input, changes) {
  let text = Buffer.from(input).toString('latin1');
  for (const [position, piece, overwrites] of changes) {
    const at = position % (text.length + 1);
    text = text.slice(0, at) + piece + text.slice(at + (overwrites ? piece.length || 1 : 0));
  }
  return Buffer.from(text, 'latin1');
}

const inFile = (name) => (changes) => zipOf({ ...FILES, [name]: mutate(FILES[name], changes) });
const TARGETS = {
  'the zip': (changes) => mutate(zipOf(FILES), changes),
  'a name': (changes) =>
    zipOf([...Object.entries(FILES), [mutate('jcr_root/a/_x_y[0].binary', changes), 'x']]),
  'filter.xml': inFile('META-INF/vault/filter.xml'),
  'a document view': inFile('jcr_root/a/.content.xml'),
};

describe('a damaged package', () => {
  const folder = useFolders();
  for (const [target, damage] of Object.entries(TARGETS)) {
    it(`is imported, or refused by name with nothing changed: ${target}`, async () => {
      const file = join(folder(), 'p.zip');
      let refused = 0;
      const property = fc.asyncProperty(edits, async (changes) => {
        writeFileSync(file, damage(changes));
        const store = new MemoryNodeStore();
        await importContent(store, file).catch((error) => {
          refused++;
          expect(error).to.be.instanceOf(StoreError);
          expect(error.message).to.contain(file);
          expect(store.getRoot().getChildNodeCount()).to.equal(0);
        });
        await store.close();
      });
      await fc.assert(property, { seed: 7, numRuns: Number(process.env.FUZZ_RUNS ?? 120) });
      expect(refused).to.be.above(0);
    });
  }
});
