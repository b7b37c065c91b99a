/** Files that LevelDB wrote, read by the view, against what LevelDB reads from them. */
import { expect } from 'chai';
import fc from 'fast-check';
import { Level } from 'level';
import * as fs from 'node:fs';
import { LevelView } from '../../../storage/level/level-view.js';
import { holdLiveFiles } from '../../../storage/level/live-files.js';
import { firstFault } from '../../../storage/level/verification.js';
import { collect, flipped, noise, openFilesIn, refusal, useFolder } from '../../support/files.js';

const RUNS = process.env.FULL_SIZE ? 1000 : 12;
const EVERYTHING = { gte: Buffer.alloc(0), lt: Buffer.alloc(9, 255) };

const someKey = fc.oneof(
  fc.uint8Array({ maxLength: 3, min: 0, max: 2 }).map((key) => Buffer.from([97, ...key])),
  fc.uint8Array({ minLength: 1, maxLength: 8 }).map((key) => Buffer.from(key)),
  fc.nat(3).map((n) => Buffer.from(`${'long'.repeat(100)}${n}`)),
);
/** Noise with a period: Snappy's every kind of literal and copy, and blocks that it leaves alone. */
const someValue = fc
  .tuple(
    fc.nat(),
    fc.constantFrom(0, 1, 70, 300, 3000, 5000, 80_000),
    fc.constantFrom(1, 2, 3, 5, 61, 300, 2500, 70_000),
  )
  .map(([seed, length, period]) => Buffer.alloc(length, noise(seed, period)));
const someWrite = fc.tuple(someKey, fc.option(someValue, { freq: 4 }));
const someStep = fc.record({
  writes: fc.array(someWrite, { maxLength: 60, size: 'max' }),
  then: fc.constantFrom('nothing', 'flush', 'flush', 'compact', 'hold versions'),
});
const someRange = fc.record({
  gte: someKey,
  lt: someKey,
  reverse: fc.boolean(),
  limit: fc.constantFrom(1, 3, Infinity),
});

const shown = (entries) => entries.map((entry) => entry.map((part) => part.toString('base64')));

describe('LevelView', () => {
  const at = useFolder();
  const openLevel = async (options = {}) => {
    const db: any = new Level(at('db'), {
      keyEncoding: 'buffer',
      valueEncoding: 'buffer',
      ...options,
    });
    await db.open();
    return db;
  };
  const flush = (db) => db.compactRange(Buffer.alloc(0), Buffer.alloc(0));
  const compact = (db) => db.compactRange(EVERYTHING.gte, EVERYTHING.lt);
  const openView = async () => new LevelView('db', await holdLiveFiles(at('db')));
  const expectSame = async (db, keys, ranges) => {
    const view = await openView();
    try {
      for (const key of keys) {
        expect(view.get(key)?.toString('base64')).to.equal(db.getSync(key)?.toString('base64'));
      }
      for (const range of [EVERYTHING, { ...EVERYTHING, reverse: true }, ...ranges]) {
        const expected = await db.iterator(range).all();
        expect(shown(await collect(view.scan(range)))).to.deep.equal(shown(expected));
      }
    } finally {
      view.close();
    }
  };

  it('reads what LevelDB reads, from logs and from tables in several levels', async function () {
    this.timeout(RUNS * 3000);
    const property = fc.asyncProperty(
      fc.array(someStep, { minLength: 3, maxLength: 9 }),
      fc.array(someKey),
      fc.array(someRange),
      async (steps, otherKeys, ranges) => {
        const db = await openLevel();
        try {
          for (const { writes, then } of steps) {
            await db.batch(
              writes.map(([key, value]) => ({ type: value ? 'put' : 'del', key, value })),
            );
            if (then === 'flush') await flush(db);
            if (then === 'compact') await compact(db);
            if (then === 'hold versions') db.snapshot();
          }
          const written = steps.flatMap(({ writes }) => writes.map(([key]) => key));
          await expectSame(db, [...written, ...otherKeys], ranges);
        } finally {
          await db.close();
          fs.rmSync(at('db'), { recursive: true });
        }
      },
    );
    await fc.assert(property, { seed: 5, numRuns: RUNS, endOnFailure: true });
  });

  it('takes the newest version of a key whose versions fill several tables', async () => {
    const db = await openLevel({ maxFileSize: 2 ** 20 });
    const keys = ['a', 'b', 'c'].map((name) => Buffer.from(name));
    await db.put(keys[1], Buffer.from('oldest'));
    await compact(db);
    for (let n = 0; n < 10; n++) {
      await db.put(keys[n === 0 ? 0 : n === 9 ? 2 : 1], noise(n, 400_000));
      db.snapshot();
    }
    await compact(db);

    const files = await holdLiveFiles(at('db'));
    files.release();
    const holders = files.manifest.tables.filter(({ firstKey }) => firstKey.equals(keys[1]));
    expect(holders.length).to.be.above(1);
    await expectSame(db, keys, []).finally(() => db.close());
  });

  describe('of a small table', () => {
    const entries = Array.from({ length: 9 }, (_, n) => [
      Buffer.from(`key${n}`),
      Buffer.alloc(n === 8 ? 30 : 1500, noise(n, 30)),
    ]);
    let file;
    beforeEach(async () => {
      const db = await openLevel();
      // These older versions must never show through.
      for (const [key] of entries) await db.put(key, Buffer.from('replaced'));
      await compact(db);
      for (const [key, value] of entries) await db.put(key, value);
      await flush(db);
      await db.close();
      const files = await holdLiveFiles(at('db'));
      files.release();
      [{ file }] = files.tables;
    });

    it('gives the right entry or CORRUPT, whichever byte is changed or cut off', async () => {
      const table = fs.readFileSync(file);
      const isCorrupt = (error) => void expect(error.code, error.message).to.equal('CORRUPT');
      const outcomes = { unnoticed: 0, local: 0 };
      for (let position = 0; position < table.length; position++) {
        const cut = position % 50 === 0 ? [table.subarray(0, position)] : [];
        for (const damaged of [flipped(table, position), ...cut]) {
          fs.writeFileSync(file, damaged);
          const files = await holdLiveFiles(at('db'));
          const view = new LevelView('db', files);
          const lost = entries.filter(([key, value]) => {
            let read;
            try {
              read = view.get(key);
            } catch (error) {
              return !isCorrupt(error);
            }
            return !expect(read?.equals(value), `at ${position}`).to.equal(true);
          });
          const scanned = await collect(view.scan(EVERYTHING)).catch(isCorrupt);
          if (scanned) expect(shown(scanned)).to.deep.equal(shown(entries));
          const fault = await firstFault(files.tables);
          view.close();

          if (fault) expect(fault.message).to.include(file);
          else expect(lost).to.deep.equal([]);
          if (!fault) outcomes.unnoticed++;
          if (lost.length > 0 && lost.length <= 3) outcomes.local++;
        }
      }
      // Only the footer's padding has no meaning.
      expect(outcomes.unnoticed).to.be.within(1, 36);
      expect(outcomes.local).to.be.above(table.length / 2);
    });

    it('finds damage that comes after opening', async () => {
      const view = await openView();
      expect(view.get(entries[0][0])).to.deep.equal(entries[0][1]);
      fs.writeFileSync(file, flipped(fs.readFileSync(file), 20));
      await refusal(collect(view.scan(EVERYTHING)), 'CORRUPT').finally(() => view.close());
    });

    it('ends a scan when it is closed, and lets one finish when it is retired', async () => {
      const [closed, retired] = [await openView(), await openView()];
      const scans = [closed, retired].map((view) => view.scan(EVERYTHING)[Symbol.asyncIterator]());
      for (const scan of scans) await scan.next();
      closed.close();
      retired.retire();

      await refusal(scans[0].next(), 'STORE_CLOSED');
      expect(await collect(scans[1])).to.have.length(entries.length - 1);
      expect(openFilesIn(at('db'))).to.deep.equal([]);
    });
  });
});
