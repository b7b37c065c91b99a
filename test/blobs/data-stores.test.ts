import { expect } from 'chai';
import * as fs from 'node:fs';
import { CompositeDataStore } from '../../blobs/composite-data-store.js';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { collect, fingerprint, refusal, useFolder } from '../support/files.js';
import { chunks, dataStoreContract, HELLO, readAll } from '../contracts/data-store.js';

describe('data stores', () => {
  const at = useFolder();
  const files = (name, options?) => new FileDataStore(at(name), options);
  const composite = () => new CompositeDataStore(files('own'), [files('none'), files('source')]);

  dataStoreContract('memory', () => new MemoryDataStore());
  dataStoreContract('file', () => files('own'));
  dataStoreContract('composite', composite);

  describe('FileDataStore', () => {
    const hello = () => at('own', '2c', 'f2', '4d', HELLO);

    it("uses Jackrabbit's layout, with a key for its owner only", async () => {
      await files('own').put(chunks('hello'));
      await files('own').put(chunks('hello'));
      expect(await files('own').referenceKey()).to.have.length(256);

      expect(fs.readFileSync(hello(), 'utf8')).to.equal('hello');
      expect(fs.readdirSync(at('own'))).to.have.members(['2c', 'reference.key']);
      expect(fs.statSync(at('own', 'reference.key')).mode & 0o777).to.equal(0o600);
    });

    it('reads a file that a killed sweep had set aside, and puts it back', async () => {
      await files('own').put(chunks('hello'));
      fs.renameSync(hello(), at('own', `aside-${HELLO}-1`));
      expect(String(await readAll(files('own', { readOnly: true }), HELLO))).to.equal('hello');
      await files('own').removeLeftovers(Infinity, { dryRun: false });
      expect(fs.readFileSync(hello(), 'utf8')).to.equal('hello');
      expect(fs.readdirSync(at('own'))).to.deep.equal(['2c']);
    });

    it('mends a cut file when its bytes are put again', async () => {
      await files('own').put(chunks('hello'));
      fs.truncateSync(hello(), 2);
      await files('own').put(chunks('hello'));
      expect(fs.readFileSync(hello(), 'utf8')).to.equal('hello');
    });

    it('reports a folder that it cannot write', async () => {
      fs.writeFileSync(at('own'), '');
      await refusal(files('own').put(chunks('hello')), 'WRITE_FAILED');
      expect(await files('own').referenceKey()).to.equal(undefined);
    });

    it('writes nothing when read-only', async () => {
      const store = files('own', { readOnly: true });
      await refusal(store.put(chunks('hello')), 'READ_ONLY');
      await refusal(store.delete(HELLO), 'READ_ONLY');
      expect(await store.referenceKey()).to.equal(undefined);
      expect(fs.readdirSync(at())).to.deep.equal([]);
    });
  });

  describe('CompositeDataStore', () => {
    it('reads its sources, but lists, writes, deletes and signs only in its own store', async () => {
      const record = await files('source').put(chunks('hello'));
      const sourceKey = await files('source').referenceKey();
      const before = fingerprint(at('source'));
      const store = composite();

      expect(await collect(store.list())).to.deep.equal([]);
      await store.put(chunks('hello'));
      expect(await files('own').stat(HELLO)).to.include({ length: 5 });
      await store.delete(HELLO);

      expect(String(await readAll(store, HELLO))).to.equal('hello');
      expect(await store.stat(HELLO)).to.deep.equal(record);
      expect(await store.referenceKey())
        .to.have.length(256)
        .and.not.deep.equal(sourceKey);
      expect(fingerprint(at('source'))).to.deep.equal(before);
    });
  });
});
