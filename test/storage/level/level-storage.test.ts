import { expect } from 'chai';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { logOf, logRecords } from '../../../storage/level/format/log.js';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { cloneStore } from '../../../storage/level/snapshot.js';
import { collect, fingerprint, refusal, useFolder, useProcesses } from '../../support/files.js';

const bytes = (text) => Buffer.from(text);
const put = (storage, key, value) =>
  storage.write([{ key: bytes(key), value: bytes(value) }], true);
const keysOf = async (storage, range = {}) =>
  (await collect(storage.scan({ gte: bytes(''), lt: bytes([255]), ...range }))).map(([key]) =>
    String(key),
  );
const filesOf = (dir, ending) =>
  fs.readdirSync(dir).flatMap((name) => (name.endsWith(ending) ? [join(dir, name)] : []));

describe('LevelStorage', () => {
  const start = useProcesses();
  const at = useFolder();
  const opened: LevelStorage[] = [];
  const open = async (options?, dir = at('db')) => {
    opened.push(await LevelStorage.open(dir, options));
    return opened.at(-1)!;
  };
  const closeAll = () => Promise.all(opened.splice(0).map((storage) => storage.close()));
  const withLog = async (sizes = [20, 20, 20]) => {
    const storage = await open();
    for (const [i, size] of sizes.entries()) await put(storage, `k${i}`, 'v'.repeat(size));
    await storage.close();
    return filesOf(at('db'), '.log')[0];
  };
  const withTable = async () => {
    const storage = await open();
    await put(storage, 'old', 'in a table');
    await storage.compact();
    await put(storage, 'young', 'in the log');
    return storage;
  };
  const expectRefusedUntouched = async (code) => {
    const before = fingerprint(at('db'));
    await refusal(open(), code);
    await refusal(open({ readOnly: true }), code);
    expect(fingerprint(at('db'))).to.deep.equal(before);
  };
  const inSuite = (title, tests) => describe(title, () => (afterEach(closeAll), tests()));

  inSuite('as a map', () => {
    it('starts a new log every 4 MiB by default, which bounds what an open replays', async () => {
      const storage = await open();
      const sizes = [];
      for (let i = 0; i < 13; i++) {
        await put(storage, `k${i}`, randomBytes(1 << 20));
        const newest = filesOf(at('db'), '.log').sort().at(-1);
        sizes.push(Math.round(fs.statSync(newest).size / 2 ** 20));
      }
      expect(sizes).to.deep.equal([1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3, 4, 1]);
    });

    it('gets, deletes and scans keys of any bytes', async () => {
      const storage = await open();
      const keys = ['a', 'b', 'é'.repeat(100), `${'é'.repeat(100)}x`];
      await storage.write(
        [...keys, 'gone'].map((key) => ({ key: bytes(key), value: bytes(key) })),
        false,
      );
      await storage.write([{ key: bytes('gone') }, { key: bytes('b'), value: bytes('') }], true);

      expect(keys.map((key) => String(storage.get(bytes(key))))).to.deep.equal(keys.with(1, ''));
      expect(storage.get(bytes('gone'))).to.equal(undefined);
      expect(await keysOf(storage)).to.deep.equal(keys);
      expect(await keysOf(storage, { lt: bytes('c'), reverse: true, limit: 1 })).to.deep.equal([
        'b',
      ]);
    });

    it('says so when it is closed', async () => {
      const storage = await open();
      await Promise.all([storage.close(), storage.close()]);
      expect(() => storage.get(bytes('a')))
        .to.throw()
        .with.property('code', 'STORE_CLOSED');
      await refusal(put(storage, 'a', 'b'), 'STORE_CLOSED');
      await refusal(keysOf(storage), 'STORE_CLOSED');
    });

    it('leaves no long log behind', async () => {
      expect(fs.statSync(await withLog([500_000])).size).to.equal(0);
      expect((await open()).get(bytes('k0'))).to.have.length(500_000);
    });
  });

  inSuite('with one writer', () => {
    it('refuses a second in this process by any name, and keeps its lock', async () => {
      await open();
      fs.symlinkSync(at('db'), at('alias'));
      for (const dir of [at('db'), `${at('db')}/.`, at('alias')]) {
        await refusal(open({}, dir), 'STORE_LOCKED');
      }
      fs.renameSync(at('db'), at('moved'));
      await refusal(open({}, at('moved')), 'STORE_LOCKED');
      expect(await start('hold', [at('moved')]).next()).to.equal('STORE_LOCKED');
    });

    it('refuses while another process writes, changing nothing, until that is killed', async () => {
      const writer = start('hold', [at('db')]);
      expect(await writer.next()).to.equal('open');
      const before = fingerprint(at('db'));

      const error = await refusal(open(), 'STORE_LOCKED');

      expect(error.message).to.include(at('db')).and.include('read-only');
      expect(await keysOf(await open({ readOnly: true }))).to.deep.equal([]);
      expect(fingerprint(at('db'))).to.deep.equal(before);
      await writer.kill();
      await put(await open(), 'a', 'b');
    });
  });

  inSuite('in the wrong directory', () => {
    it('does not take over foreign files', async () => {
      fs.mkdirSync(at('db'));
      fs.writeFileSync(at('db', '2024.log'), 'mine');
      await expectRefusedUntouched('NOT_AN_INSTANCE');
    });

    it('makes nothing unless it may create', async () => {
      await refusal(open({ create: false }), 'NOT_AN_INSTANCE');
      await refusal(open({ readOnly: true }), 'NOT_AN_INSTANCE');
      expect(fs.readdirSync(at())).to.deep.equal([]);
    });
  });

  inSuite('after damage', () => {
    it('takes a log cut at any byte, or ending in zeros, for a crash', async () => {
      const file = await withLog([20, 70_000, 20]);
      const log = fs.readFileSync(file);
      const count = (part) => [...logRecords(part, 'log')].length;
      expect(count(log)).to.equal(3);
      for (let end = 0; end < log.length; end += end < 80 || end > log.length - 1100 ? 1 : 997) {
        expect(count(log.subarray(0, end))).to.be.below(3);
      }
      expect(count(Buffer.concat([log, Buffer.alloc(100)]))).to.equal(3);
      expect(count(Buffer.from(log).fill(0, 4096))).to.equal(1);

      fs.truncateSync(file, log.length - 1);
      expect(await keysOf(await open())).to.deep.equal(['k0', 'k1']);
    });

    it('finds any flipped bit in a log', async () => {
      const log = fs.readFileSync(await withLog());
      for (let bit = 0; bit < log.length * 8; bit++) {
        const flipped = Buffer.from(log);
        flipped[bit >> 3] ^= 1 << (bit & 7);
        expect(() => [...logRecords(flipped, 'log')], `bit ${bit}`).to.throw('damaged');
      }
    });

    for (const ending of ['.log', 'CURRENT', 'MANIFEST-000002']) {
      it(`refuses a damaged ${ending}`, async () => {
        await withLog();
        const [file] = filesOf(at('db'), ending);
        fs.writeFileSync(file, fs.readFileSync(file).fill('?', 10, 11));
        await expectRefusedUntouched('CORRUPT');
      });
    }

    for (const ending of ['.log', '.ldb', 'CURRENT', 'MANIFEST-000002']) {
      it(`refuses a store without its ${ending}`, async () => {
        await (await withTable()).close();
        fs.rmSync(filesOf(at('db'), ending)[0]);
        await expectRefusedUntouched('CORRUPT');
      });
    }
  });

  inSuite('read-only', () => {
    it('shows the store as of opening, and refuses writes', async () => {
      const writer = await withTable();
      const reader = await open({ readOnly: true });
      await writer.write([{ key: bytes('old') }, { key: bytes('new'), value: bytes('x') }], true);
      await writer.compact();

      expect(await keysOf(reader)).to.deep.equal(['old', 'young']);
      await refusal(put(reader, 'a', 'b'), 'READ_ONLY');
    });

    it('never shares a table that is still being written', async () => {
      await (await withTable()).close();
      const taken = Math.max(...fs.readdirSync(at('db')).map((name) => parseInt(name) || 0));
      for (let n = taken + 1; n < taken + 9; n++) {
        fs.writeFileSync(at('db', `${String(n).padStart(6, '0')}.ldb`), randomBytes(50));
      }
      const before = fingerprint(at('db'));

      await cloneStore(at('db'), at('copy'), async () => undefined);
      const copy = await open({}, at('copy'));
      await copy.compact();

      expect(await keysOf(copy)).to.deep.equal(['old', 'young']);
      expect(fingerprint(at('db'))).to.deep.equal(before);
    });

    it('reads and clones a store on another file system', async function () {
      const other = fs.statSync('/dev/shm', { throwIfNoEntry: false });
      if (!other || other.dev === fs.statSync(at()).dev) this.skip();
      await (await withTable()).close();
      const far = fs.mkdtempSync('/dev/shm/cns-test-');
      try {
        await cloneStore(at('db'), join(far, 'db'), async () => undefined);
        fs.rmSync(at('db'), { recursive: true });
        const reader = await open({ readOnly: true }, join(far, 'db'));
        fs.rmSync(join(far, 'db'), { recursive: true });
        expect(await keysOf(reader)).to.deep.equal(['old', 'young']);
      } finally {
        fs.rmSync(far, { recursive: true });
      }
    });

    it('needs no temporary folder', async () => {
      await withLog();
      const reader = start('hold', [at('db'), 'read'], {
        env: { TMPDIR: at('db', 'CURRENT'), TSX_DISABLE_CACHE: '1' },
      });
      expect(await reader.next()).to.equal('open');
    });
  });

  inSuite('copied', () => {
    it('gives LevelDB the edits as newer than all that the source had', async () => {
      await withTable();
      const large = randomBytes(100_000);
      const writes = [{ key: bytes('young') }, { key: bytes('old'), value: large }];
      await cloneStore(at('db'), at('copy'), (storage) => storage.write(writes, true));

      const copy = await open({}, at('copy'));
      await copy.compact();
      expect(await keysOf(copy)).to.deep.equal(['old']);
      expect(copy.get(bytes('old')).equals(large)).to.equal(true);
    });

    it('writes a record that ends anywhere near the end of a log block', () => {
      for (let length = 32_750; length < 32_780; length++) {
        const record = randomBytes(length);
        const read = [...logRecords(logOf(record), 'log')];
        expect(read.map((each) => each.equals(record))).to.deep.equal([true]);
      }
    });

    it('leaves nothing if the edit fails', async () => {
      await withTable();
      const failing = (storage) => put(storage, 'a', 'b').then(() => open());
      await refusal(cloneStore(at('db'), at('copy'), failing), 'STORE_LOCKED');
      expect(fs.readdirSync(at())).to.deep.equal(['db']);
    });
  });
});
