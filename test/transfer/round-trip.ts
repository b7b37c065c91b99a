import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { nodeAt } from '../../core/paths/path.js';
import { exportContent } from '../../transfer/export/export.js';
import { importContent } from '../../transfer/import/import.js';
import { randomTree, storeOf } from './random-tree.js';
import { exportedLines } from './support.js';

export const TARGETS = [
  ['vault', 'package'],
  ['vault', 'package.zip'],
  ['jsonl', 'all.jsonl'],
] as const;

/** Exports `path` and imports it into an empty store, which must then have the same hash there. */
export async function expectRoundTrip(root, format, out, path = '/') {
  const copy = new MemoryNodeStore();
  const result = await exportContent(root, { format, out, path });
  await importContent(copy, out);
  const [before, after] = [root, copy.getRoot()].map((one) => nodeAt(one, path).hash);
  if (after !== before) {
    expect(await exportedLines(copy.getRoot(), path)).to.deep.equal(
      await exportedLines(root, path),
    );
  }
  expect(after).to.equal(before);
  await copy.close();
  return result;
}

export async function expectRandomRoundTrips(folder, format, name, seed, numRuns) {
  const check = fc.asyncProperty(randomTree, async (tree) => {
    const store = await storeOf(tree);
    await expectRoundTrip(store.getRoot(), format, join(folder(), name));
    await store.close();
  });
  await fc.assert(check, { seed, numRuns, endOnFailure: true });
}
