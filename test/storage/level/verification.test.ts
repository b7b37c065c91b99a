/** A writer on a store that it verifies after opening. */
import { expect } from 'chai';
import * as fs from 'node:fs';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { holdLiveFiles } from '../../../storage/level/live-files.js';
import { roomFor, tableFaults } from '../../../storage/level/verification.js';
import {
  collect,
  fingerprint,
  flipped,
  noise,
  openFilesIn,
  refusal,
  useFolder,
  useProcesses,
} from '../../support/files.js';

const MIB = 2 ** 20;
const COUNT = 400;
const keyOf = (n) => Buffer.from(`k${String(n).padStart(3, '0')} of the test`);
const entry = (n, length = 5000) => ({ key: keyOf(n), value: noise(n, length) });
const ALL = { gte: Buffer.from('k'), lt: Buffer.from('l') };

describe('verifying tables', () => {
  const at = useFolder();
  const start = useProcesses();
  const using = async (work, options = {}) => {
    const storage = await LevelStorage.open(at('db'), { verifyBytes: 0, ...options });
    try {
      return await work(storage);
    } finally {
      await storage.close();
    }
  };
  const liveTables = async () => {
    const files = await holdLiveFiles(at('db'));
    files.release();
    return files.tables;
  };
  const damage = async (level) => {
    const { file, info } = (await liveTables()).find(({ info }) => info.level === level);
    fs.writeFileSync(file, flipped(fs.readFileSync(file), info.size >> 1));
    return file;
  };
  const lostIn = (storage) =>
    Array.from({ length: COUNT }, (_, n) => n).filter((n) => {
      let value;
      try {
        value = storage.get(keyOf(n));
      } catch (error) {
        return expect(error.code).to.equal('CORRUPT');
      }
      return !expect(value.equals(entry(n).value)).to.equal(true);
    });

  // Closing after so many bytes makes a table: the first in level 2, the second above it.
  beforeEach(async () => {
    for (const step of [1, 11]) {
      const writes = Array.from({ length: Math.ceil(COUNT / step) }, (_, n) => entry(n * step));
      await using((storage) => storage.write(writes, true));
    }
    expect((await liveTables()).map(({ info }) => info.level)).to.deep.equal([1, 2]);
  });

  it('shows every write before, while and after LevelDB takes over the reads', async () => {
    await using(async (storage) => {
      const scan = storage.scan(ALL)[Symbol.asyncIterator]();
      const first = scan.next();
      for (let n = 0; n < 50; n++) {
        await storage.write([entry(n, 9), { key: keyOf(n + 100) }], false);
        expect(storage.get(keyOf(n))).to.deep.equal(entry(n, 9).value);
        expect(storage.get(keyOf(n + 100))).to.equal(undefined);
      }
      await storage.compact();

      expect([await first, ...(await collect(scan))]).to.have.length(COUNT);
      expect(await collect(storage.scan(ALL))).to.have.length(COUNT - 50);
      expect(openFilesIn(at('db')).filter((name) => name.includes('.ldb'))).to.deep.equal([]);
    });
  });

  it('stops when the store is closed', async () => {
    const storage = await LevelStorage.open(at('db'), { verifyBytes: 0 });
    const waiting = refusal(storage.write([entry(0, 6 * MIB)], true), 'STORE_CLOSED');
    await storage.close();
    await waiting;
    expect(openFilesIn(at('db'))).to.deep.equal([]);
  });

  it('keeps LevelDB out of an old damaged table, however much is read', async () => {
    const file = await damage(2);
    await using(async (storage) => {
      const early = storage.write([entry(999)], true);
      // Far more reads than make LevelDB compact.
      for (let round = 0; round < 5; round++) expect(lostIn(storage)).to.have.length(1);
      await early;
      const error = await refusal(storage.write([entry(998, 6 * MIB)], true), 'CORRUPT');
      expect(error.message).to.include(file).and.include('no write');
      await refusal(storage.write([entry(997)], true), 'CORRUPT');
      await refusal(storage.compact(), 'CORRUPT');
      expect(lostIn(storage)).to.have.length(1);
    });

    expect(await tableFaults(at('db'))).to.have.length(1);
    const kept = (storage) => [999, 998, 997].map((n) => storage.get(keyOf(n))?.length);
    expect(await using(kept, { readOnly: true })).to.deep.equal([5000, undefined, undefined]);
  });

  const expectReadsOnly = async (options?) => {
    const before = fingerprint(at('db'));
    await using(async (storage) => {
      await refusal(storage.write([entry(999)], true), 'CORRUPT');
      expect(lostIn(storage)).to.have.length(1);
      expect(await start('hold', [at('db')]).next()).to.equal('STORE_LOCKED');
    }, options);
    expect(fingerprint(at('db'))).to.deep.equal(before);
  };

  it('accepts no write if a young table is damaged', async () => {
    await damage(1);
    await expectReadsOnly();
  });

  it('accepts no write if a small store is damaged anywhere', async () => {
    await damage(2);
    await expectReadsOnly({ verifyBytes: undefined });
  });

  it('verifies all first if opening could start a deeper compaction', async () => {
    await using(async (storage) => {
      await storage.write([entry(0), entry(999, 6 * MIB)], true);
    });
    await damage(2);
    await expectReadsOnly();
  });

  it('lets that compaction end, so that later opens verify less', async () => {
    await using((storage) => storage.write([entry(0), entry(999, 11 * MIB)], true));
    const room = async () => roomFor((await liveTables()).map(({ info }) => info));
    expect(await room()).to.be.below(0);
    for (let run = 0; run < 8; run++) await using((storage) => storage.write([entry(0)], true));
    expect(await room()).to.be.above(0);
  });

  it('refuses a damaged store to a writer that needs a sound one', async () => {
    await damage(2);
    await refusal(LevelStorage.open(at('db'), { verifyBytes: 0, mustBeSound: true }), 'CORRUPT');
    expect(openFilesIn(at('db'))).to.deep.equal([]);
  });
});

describe('the room for writes before verifying ends', () => {
  const room = (...mebibytes) =>
    roomFor(mebibytes.map((size, level) => ({ level, size: size * MIB }) as any)) / MIB;

  it('is half of what the fullest level can take, less level 0', () => {
    expect(room()).to.equal(5);
    expect(room(1, 4, 50, 900)).to.equal(2);
    expect(room(0, 4, 99, 900)).to.equal(0.5);
    expect(room(0, 0, 0, 1001)).to.be.below(0);
    expect(room(0, 0, 0, 0, 0, 0, 1e7)).to.equal(5);
  });
});
