/** The caching, tiered and split data stores, over any kind of part. */
import { expect } from 'chai';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { CachingDataStore } from '../../blobs/caching-data-store.js';
import { SplitDataStore } from '../../blobs/split-data-store.js';
import { TieredDataStore } from '../../blobs/tiered-data-store.js';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { collect, fingerprint, refusal, useFolder } from '../support/files.js';
import { chunks, dataStoreContract, HELLO, readAll } from '../contracts/data-store.js';
import { clockPasses, until } from '../support/waiting.js';

const DAY = 86400e3;
const idsIn = async (store) => (await collect(store.list())).map(({ id }) => id).sort();

/** The same store, with some methods replaced. */
function altered(store, methods) {
  return new Proxy(store, {
    get: (target, name) =>
      methods[name] ??
      (typeof target[name] === 'function' ? target[name].bind(target) : target[name]),
  });
}

/** `part(dir)` gives an empty data store, which may use that folder. */
export function composedStores(kind, part, rounds = 24) {
  describe(`data stores composed over ${kind}`, function () {
    this.timeout(60_000);
    const at = useFolder();
    const opened: any[] = [];
    const use = (store) => (opened.push(store), store);
    const closeAll = () => Promise.all(opened.splice(0).map((store) => store.close()));
    const caching = (backend, options = {}) =>
      new CachingDataStore(backend, { dir: at('cache'), size: 1e6, ...options });
    const contract = (name, open) => dataStoreContract(name, open, { rounds });
    const local = () => new FileDataStore(at('local'));
    const cached = () => fs.readdirSync(at('cache', 'cached')).sort();

    contract('caching', async () => caching(await part(at('a'))));
    // Moving advances a record's time, so it is over before the contract compares times.
    const settled = (store, move) =>
      altered(store, {
        async put(bytes) {
          const { id } = await store.put(bytes);
          await move();
          return store.stat(id);
        },
      });
    contract('background caching', async () => {
      const store = caching(await part(at('a')), { background: true });
      return settled(store, () => store.flush());
    });
    contract('tiered', async () => {
      const store = new TieredDataStore(local(), await part(at('a')), { maxAge: 0 });
      return settled(store, () => store.archive());
    });
    contract('split', async () => new SplitDataStore(local(), await part(at('a'))));

    describe('caching', () => {
      afterEach(closeAll);

      it('downloads once for many readers, and serves ranges from the copy', async () => {
        const backend = await part(at('a'));
        await backend.put(chunks('hello'));
        let reads = 0;
        const read = (...args) => (reads++, backend.read(...args));
        const store = use(caching(altered(backend, { read })));
        const texts = await Promise.all([1, 2, 3, 4].map(() => readAll(store, HELLO)));
        expect(texts.join()).to.equal('hello,hello,hello,hello');
        expect(String(await readAll(store, HELLO, { start: 1, end: 3 }))).to.equal('el');
        expect(reads).to.equal(1);
      });

      it('stays within its size, evicting the least recently read', async () => {
        const store = use(caching(await part(at('a')), { size: 250 }));
        const put = async (length) => (await store.put(chunks(randomBytes(length)))).id;
        const [first, second] = [await put(100), await put(100)];
        await readAll(store, first);
        const [third, large] = [await put(100), await put(251)];
        expect(await readAll(store, large)).to.have.length(251);
        expect(cached()).to.deep.equal([first, third].sort());
        expect(await readAll(store, second)).to.have.length(100);
        expect(cached()).to.deep.equal([second, third].sort());
      });

      it('keeps no damaged download, and drops a damaged copy', async () => {
        const backend = await part(at('a'));
        await backend.put(chunks('hello'));
        const garbling = use(caching(altered(backend, { read: () => chunks('jello') })));
        await refusal(readAll(garbling, HELLO), 'CORRUPT');
        expect(cached()).to.deep.equal([]);
        const store = use(caching(backend));
        await readAll(store, HELLO);
        fs.writeFileSync(at('cache', 'cached', HELLO), 'jello');
        await refusal(readAll(store, HELLO), 'CORRUPT');
        expect(String(await readAll(store, HELLO))).to.equal('hello');
      });

      it('works without a usable cache folder', async () => {
        fs.mkdirSync(at('cache'));
        fs.writeFileSync(at('cache', 'cached'), '');
        const store = use(caching(await part(at('a'))));
        await store.put(chunks('hello'));
        expect(String(await readAll(store, HELLO))).to.equal('hello');
      });

      it('rides out an outage up to its size, and lends what is pending to a reader', async () => {
        const backend = await part(at('a'));
        const other = await backend.put(chunks('other'));
        let isDown = true;
        const down = Object.assign(new Error('This outage is a test.'), { code: 'DOWN' });
        const put = (bytes) => (isDown ? Promise.reject(down) : backend.put(bytes));
        const store = use(caching(altered(backend, { put }), { background: true, size: 5 }));
        await store.put(chunks('hello'));
        await refusal(store.put(chunks('more')), 'DOWN');
        await refusal(store.flush(), 'DOWN');

        const before = fingerprint(at('cache'));
        const reader = caching(altered(backend, { close: async () => {} }), { readOnly: true });
        expect(String(await readAll(reader, HELLO))).to.equal('hello');
        expect(String(await readAll(reader, other.id))).to.equal('other');
        await reader.close();
        expect(fingerprint(at('cache'))).to.deep.equal(before);

        isDown = false;
        await until(() => backend.stat(HELLO));
      });
    });

    describe('tiered', () => {
      afterEach(closeAll);

      it('moves only what is old, and deletes it from the primary after the delay', async () => {
        const [primary, archive] = [local(), await part(at('a'))];
        const young = await primary.put(chunks('young'));
        await primary.put(chunks('hello'));
        const old = new Date(Date.now() - 2 * DAY);
        fs.utimesSync(at('local', '2c', 'f2', '4d', HELLO), old, old);
        const tiered = (deleteAfter) =>
          use(new TieredDataStore(primary, archive, { maxAge: DAY, deleteAfter }));
        const store = tiered(DAY);
        expect(await store.archive()).to.include({ copied: 1, bytes: 5, removed: 0, waiting: 1 });
        expect(await store.archive()).to.include({ copied: 0, removed: 0, waiting: 1 });
        expect(await idsIn(store)).to.deep.equal([HELLO, young.id].sort());
        const later = tiered(1);
        await until(async () => (await later.archive()).removed === 1);
        expect([await idsIn(primary), await idsIn(archive)]).to.deep.equal([[young.id], [HELLO]]);
        expect(String(await readAll(store, HELLO))).to.equal('hello');
      });

      it('loses no use to deletions beside moves in the background', async () => {
        const [primary, archive] = [local(), await part(at('a'))];
        const store = use(new TieredDataStore(primary, archive, { maxAge: 0, interval: 1 }));
        for (let round = 0; round < 10; round++) {
          const { id, modified } = await store.put(chunks(`round ${round}`));
          await clockPasses(modified + 1 + round);
          const [, used] = await Promise.all([store.delete(id, modified + 1), store.touch(id)]);
          if (used) expect(String(await readAll(store, id))).to.equal(`round ${round}`);
        }
        await store.put(chunks('hello'));
        await until(async () => !(await primary.stat(HELLO)));
        expect(String(await readAll(archive, HELLO))).to.equal('hello');
      });

      it('keeps the primary copy if the archived one is damaged', async () => {
        const [primary, archive] = [local(), await part(at('a'))];
        for (const each of [primary, archive]) await each.put(chunks('hello'));
        const garbling = altered(archive, { read: () => chunks('jello') });
        const store = use(new TieredDataStore(primary, garbling, { maxAge: 0 }));
        expect(await store.archive()).to.deep.include({ removed: 0, damaged: [HELLO] });
        expect(await idsIn(primary)).to.deep.equal([HELLO]);
      });

      it('refuses one place as both tiers, and a writer that lacks the archive', async () => {
        const [primary, archive] = [local(), await part(at('a'))];
        await archive.put(chunks('hello'));
        const same = use(new TieredDataStore(archive, archive, { maxAge: 0 }));
        await refusal(same.archive(), 'INVALID_CONFIG');
        await primary.writers.register({ history: 'h', kind: 'store', location: at('other') });
        const store = use(new TieredDataStore(primary, archive, { maxAge: 0 }));
        await refusal(store.archive(), 'INVALID_STATE');
        expect(await store.writers.list()).to.have.length(1);
      });
    });

    describe('split', () => {
      afterEach(closeAll);

      it('resumes a migration, passes over damage and leaves the old store whole', async () => {
        const [old, fresh] = [local(), await part(at('a'))];
        for (const text of ['hello', ...'abcdefghi']) await old.put(chunks(text));
        fs.writeFileSync(at('local', '2c', 'f2', '4d', HELLO), 'jello');
        const store = use(new SplitDataStore(old, fresh));
        const stop = new AbortController();
        const onProgress = () => stop.abort(Object.assign(new Error('stop'), { code: 'STOP' }));
        await refusal(store.migrate({ onProgress, signal: stop.signal }), 'STOP');
        const present = (await idsIn(fresh)).length;
        expect(present).to.be.within(1, 8);
        const expected = { present, copied: 9 - present, damaged: [HELLO] };
        expect(await store.migrate()).to.deep.include(expected);
        expect(await idsIn(old)).to.deep.equal([HELLO, ...(await idsIn(fresh))].sort());
      });

      it('deletes both copies, unless either was used', async () => {
        const [old, fresh] = [await part(at('a')), local()];
        const store = use(new SplitDataStore(old, fresh));
        await old.put(chunks('hello'));
        await store.migrate();
        const long = new Date(Date.now() - 2 * DAY);
        fs.utimesSync(at('local', '2c', 'f2', '4d', HELLO), long, long);
        expect(await store.delete(HELLO, Date.now() - DAY)).to.equal(false);
        expect(await idsIn(fresh)).to.deep.equal([HELLO]);
        expect(await store.delete(HELLO)).to.equal(true);
        expect(await idsIn(store)).to.deep.equal([]);
      });
    });
  });
}
