import { join } from 'node:path';
import { expect } from 'chai';
import { rangeOf } from '../../core/journal/keys.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { collect } from '../support/files.js';

export function blobFile(dir: string, id: string) {
  return join(dir, 'blobs', id.slice(0, 2), id.slice(2, 4), id.slice(4, 6), id);
}

/** Flips a bit of `text` in each value under `prefix` that holds it, behind LevelDB's checksums. */
export async function rewriteStorage(dir: string, prefix: string, text: string) {
  const storage = await LevelStorage.open(join(dir, 'nodes'));
  const entries = await collect(storage.scan(rangeOf(prefix)));
  const writes = entries
    .filter(([, value]) => value.includes(text))
    .map(([key, value]) => {
      value[value.indexOf(text)] ^= 1;
      return { key, value };
    });
  await storage.write(writes, true);
  await storage.close();
  expect(writes).not.to.have.length(0);
}
