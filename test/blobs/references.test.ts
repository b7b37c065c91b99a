import { expect } from 'chai';
import * as fs from 'node:fs';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { LevelNodeStore } from '../../instance/level-node-store.js';
import { useFolder } from '../support/files.js';
import { HELLO } from '../contracts/data-store.js';

describe('signed references', () => {
  const at = useFolder();

  it("are Jackrabbit's, given its key file", async () => {
    fs.mkdirSync(at('blobs'));
    fs.writeFileSync(at('blobs', 'reference.key'), 'key', { mode: 0o600 });
    const reference = `${HELLO}:7aa7cbe469641d6147ae0c96ceba5b4831793f98`;
    const store = await LevelNodeStore.open(at('db'), { blobs: new FileDataStore(at('blobs')) });
    try {
      expect(await store.getBlob(reference)).to.equal(null);
      expect(await (await store.createBlob('hello')).getReference()).to.equal(reference);
      expect(String(await (await store.getBlob(reference))!.bytes())).to.equal('hello');
      expect(await store.getBlob(reference.replace(/8$/, '9'))).to.equal(null);
    } finally {
      await store.close();
    }
  });
});
