/** What every kind of data store must do. */
import { expect } from 'chai';
import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { collect, refusal } from '../support/files.js';
import { clockPasses } from '../support/waiting.js';

export const HELLO = '2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824';
export const chunks = (...parts) => Readable.from(parts.map((part) => Buffer.from(part)));
export const readAll = async (store, id, range?) =>
  Buffer.concat(await collect(store.read(id, range)));

/** `open` gives an empty, writable store. */
export function dataStoreContract(kind, open, { rounds = 24 } = {}) {
  describe(`${kind} data store contract`, () => {
    let store;
    beforeEach(async () => (store = await open()));
    afterEach(() => store.close());

    it('keeps bytes under their SHA-256', async () => {
      for (const bytes of [Buffer.alloc(0), randomBytes(600_000)]) {
        const expected = {
          id: createHash('sha256').update(bytes).digest('hex'),
          length: bytes.length,
        };
        expect(await store.put(chunks(bytes.subarray(0, 7), bytes.subarray(7)))).to.include(
          expected,
        );
        expect(await store.stat(expected.id)).to.include(expected);
        expect((await readAll(store, expected.id)).equals(bytes)).to.equal(true);
      }
    });

    it('reads ranges, cut to the length', async () => {
      await store.put(chunks('hello'));
      const ranges = [{ start: 1, end: 3 }, { start: 3 }, { end: 99 }, { end: 0 }, { start: 9 }];
      const texts = ranges.map(async (range) => String(await readAll(store, HELLO, range)));
      expect(await Promise.all(texts)).to.deep.equal(['el', 'lo', 'hello', '', '']);
    });

    it('keeps one record of equal bytes, and advances its time', async () => {
      await Promise.all([store.put(chunks('hello')), store.put(chunks('hel', 'lo'))]);
      const { modified } = await store.stat(HELLO);
      await clockPasses();
      await store.put(chunks('hello'));
      const records = await collect(store.list());
      expect(records.map(({ id }) => id)).to.deep.equal([HELLO]);
      expect(records[0].modified).to.be.above(modified);
    });

    it('deletes a record only if it was neither put nor touched since the time given', async () => {
      const { modified } = await store.put(chunks('hello'));
      expect(await store.delete(HELLO, modified)).to.equal(false);
      await clockPasses();
      expect(await store.touch(HELLO)).to.equal(true);
      expect(await store.delete(HELLO, modified + 1)).to.equal(false);
      expect(await store.delete(HELLO, Date.now() + 1)).to.equal(true);
      expect(await store.touch(HELLO)).to.equal(false);
    });

    it('loses no put or touch to a deletion that runs beside it', async () => {
      for (let round = 0; round < rounds; round++) {
        const { modified } = await store.put(chunks('hello'));
        await clockPasses();
        const use = async () => {
          for (let wait = round >> 2; wait > 0; wait--) await store.stat(HELLO);
          return round % 2 ? store.touch(HELLO) : store.put(chunks('hello'));
        };
        const [, used] = await Promise.all([store.delete(HELLO, modified + 1), use()]);
        if (used) expect(String(await readAll(store, HELLO))).to.equal('hello');
      }
    });

    it('finds nothing under a deleted or malformed id', async () => {
      await store.put(chunks('hello'));
      await store.referenceKey();
      for (const id of [HELLO, '', 'reference.key', '../x', 'a\0']) {
        await store.delete(id);
        expect(await store.stat(id)).to.equal(undefined);
        await refusal(readAll(store, id), 'BLOB_NOT_FOUND');
      }
      expect(await collect(store.list())).to.deep.equal([]);
    });

    it("passes on a stream's own error, and keeps nothing", async () => {
      async function* broken() {
        yield Buffer.from('hel');
        throw Object.assign(new Error('reset'), { code: 'ECONNRESET' });
      }
      await refusal(store.put(broken()), 'ECONNRESET');
      expect(await collect(store.list())).to.deep.equal([]);
    });

    it('has one reference key', async () => {
      const [first, second] = await Promise.all([store.referenceKey(), store.referenceKey()]);
      expect(first.length).to.be.at.least(32);
      expect(second).to.deep.equal(first);
    });
  });
}
