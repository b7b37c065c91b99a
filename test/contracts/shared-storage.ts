/** What every `SharedStorage` must do. */
import { createHash, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import type { Append, SharedStorage } from '../../core/contracts/shared-storage.js';
import { until } from '../support/waiting.js';

/** Makes an empty store, and gives a function that connects another member to it. */
export type SharedKind = () => Promise<() => SharedStorage>;

const chain = (sequence: number) => sequence.toString(16).padStart(16, '0');
const hex = (keys: readonly Buffer[]) => keys.map((key) => key.toString('hex')).sort();
const sequences = (entries: { sequence: number }[]) => entries.map(({ sequence }) => sequence);
export const BASE = { first: 0, kept: [], snapshots: 'start' };

function record(text: string) {
  const bytes = Buffer.from(text);
  return { key: createHash('sha256').update(bytes).digest(), bytes };
}

export function entry(sequence: number, changes: Partial<Append> = {}): Append {
  return {
    sequence,
    id: randomUUID(),
    bytes: Buffer.from([0, 255, 39, 92, sequence]),
    previous: chain(Math.max(sequence - 1, 0)),
    chain: chain(sequence),
    epoch: 0,
    records: [],
    ...changes,
  };
}

export function sharedStorageContract(kind: SharedKind): void {
  let connect: () => SharedStorage, a: SharedStorage, b: SharedStorage;
  const members: SharedStorage[] = [];
  const state = async () => (await b.read(0, 1))!.state;
  const [x, y, z] = ['x', 'y\0', 'z'].map(record);

  beforeEach(async () => {
    const another = await kind();
    connect = () => members[members.push(another()) - 1];
    [a, b] = [connect(), connect()];
  });
  afterEach(() => Promise.all(members.splice(0).map((member) => member.close())));

  it('is empty until one of the members that start at once has created it', async () => {
    expect(await a.read(0, 1)).to.equal(undefined);
    const starts = ['0', '1', '2', '3', '4', '5'].map((name) =>
      entry(0, { records: [record(name)] }),
    );
    await Promise.all(
      starts.map((start, n) => connect().create(`${n}`, start, { ...BASE, snapshots: `${n}` })),
    );

    const { state, base, entries } = await a.readBase();
    const { id, bytes } = starts[Number(state.history)];
    expect(state).to.include({ head: 0, chain: chain(0), first: 0, epoch: 0 });
    expect(base).to.deep.equal({ ...BASE, snapshots: state.history });
    expect(entries).to.deep.equal([{ sequence: 0, id, bytes }]);
    expect(await a.listRecords(undefined, 10)).to.deep.equal([
      { key: record(state.history).key, size: 1 },
    ]);
  });

  describe('once created', () => {
    beforeEach(() => a.create('history', entry(0), BASE));

    it('appends entries with their records, and reads them in order', async () => {
      const sent = [entry(1, { records: [x, y] }), entry(2), entry(3)];
      for (const each of sent) expect(await a.append(each)).to.equal(true);

      const found = (await b.read(1, 2))!;
      expect(found.state).to.include({ history: 'history', head: 3, chain: chain(3) });
      expect(found.entries.length).to.be.within(1, 2);
      expect(found.entries).to.deep.equal(
        sent
          .slice(0, found.entries.length)
          .map(({ sequence, id, bytes }) => ({ sequence, id, bytes })),
      );
      expect((await b.read(4, 10))!.entries).to.deep.equal([]);
      expect(await b.getRecords([y.key, z.key, x.key])).to.deep.equal([
        y.bytes,
        undefined,
        x.bytes,
      ]);
    });

    it('reads an entry of 9 MiB', async () => {
      const bytes = Buffer.alloc(9 * 2 ** 20, 7);
      await a.append(entry(1, { bytes }));
      expect((await b.read(1, 10))!.entries[0].bytes.equals(bytes)).to.equal(true);
    });

    it('stores nothing of an append on another head, chain or epoch', async () => {
      for (const wrong of [
        { sequence: 0 },
        { sequence: 2 },
        { previous: chain(9) },
        { epoch: 1 },
      ]) {
        expect(await a.append(entry(1, { ...wrong, records: [x] }))).to.equal(false);
      }
      expect((await state()).head).to.equal(0);
      expect(await b.getRecords([x.key])).to.deep.equal([undefined]);
    });

    it('gives each position to exactly one of the members that race for it', async () => {
      const racers = [a, b, connect()];
      for (let sequence = 1; sequence <= 20; sequence++) {
        const sent = racers.map(() => entry(sequence));
        const won = await Promise.all(racers.map((racer, n) => racer.append(sent[n])));
        const { id } = (await a.read(sequence, 1))!.entries[0];
        expect(won).to.include(true);
        expect(won).to.deep.equal(sent.map((each) => each.id === id));
      }
    });

    it('settles with a fence every append sent before it', async () => {
      for (let round = 0; round < 20; round++) {
        const { head, epoch } = await state();
        const sent = a.append(entry(head + 1, { epoch }));
        await b.fence();
        const after = await state();
        expect(after.epoch).to.equal(epoch + 1);
        expect(await sent).to.equal(after.head === head + 1);
      }
    });

    it("refuses others' appends during a turn, and passes it on after a failure", async () => {
      let waiting: Promise<boolean> | undefined;
      const failure = new Error('the work failed');
      const outcome = await a
        .inTurn(async () => {
          expect(await b.append(entry(1))).to.equal(false);
          waiting = b.inTurn(() => b.append(entry(2)));
          await state();
          expect(await a.append(entry(1))).to.equal(true);
          throw failure;
        })
        .catch((error) => error);
      expect(outcome).to.equal(failure);
      expect(await waiting).to.equal(true);
    });

    it('takes the turn from a holder that stalls', async () => {
      const appended = await a.inTurn(() => b.inTurn(() => b.append(entry(1))));
      expect(appended).to.equal(true);
      expect(await a.append(entry(2))).to.equal(true);
    });

    it('wakes a watcher with the sequence of an append', async () => {
      const woken: (number | undefined)[] = [];
      b.watch((sequence) => woken.push(sequence));
      let head = 0;
      await until(async () => (await a.append(entry(++head))) && woken.some(Boolean));
      expect(woken.find(Boolean)).to.be.within(1, head);
    });

    it('stores records only in the current epoch, and lists them in pages', async () => {
      expect(await a.putRecords([x], 1)).to.equal(false);
      expect(hex(await b.missingRecords([x.key, y.key]))).to.deep.equal(hex([x.key, y.key]));
      expect(
        await Promise.all([a.putRecords([x, y], 0), b.putRecords([y, z, x], 0)]),
      ).to.deep.equal([true, true]);
      expect(await b.missingRecords([x.key, z.key])).to.deep.equal([]);

      const page = await b.listRecords(undefined, 2);
      const all = [x, y, z].map(({ key, bytes }) => ({ key, size: bytes.length }));
      expect(page).to.have.length(2);
      expect([...page, ...(await b.listRecords(page[1].key, 2))]).to.deep.equal(
        all.sort((p, q) => p.key.compare(q.key)),
      );
    });

    it('sweeps only records that nobody has stored since the sweep began', async () => {
      await a.putRecords([x, y, z], 0);
      const { epoch: replaced } = await a.beginSweep();
      const { epoch: sweep } = await a.beginSweep();
      expect([replaced, sweep]).to.deep.equal([1, 2]);
      await a.endSweep(replaced);
      expect(await b.missingRecords([x.key])).to.deep.equal([x.key]);
      await b.putRecords([x], sweep);

      expect(await a.deleteRecords([y.key], replaced)).to.deep.equal([]);
      expect(await a.deleteRecords([x.key, y.key], sweep)).to.deep.equal([y.key]);
      await a.endSweep(sweep);
      expect(await a.deleteRecords([z.key], sweep)).to.deep.equal([]);
      expect(await b.missingRecords([x.key, y.key, z.key])).to.deep.equal([y.key]);
    });

    it('moves the base forward only, and deletes the entries that it does not keep', async () => {
      for (let sequence = 1; sequence <= 5; sequence++) await a.append(entry(sequence));
      const base = { first: 4, kept: [1, 2], snapshots: 'é\0' };
      expect(await a.setBase(base, 1)).to.equal(false);
      expect(await a.setBase(base, 0)).to.equal(true);
      expect(await a.setBase({ ...base, first: 3 }, 0)).to.equal(false);
      expect(await a.setBase({ ...base, first: 5, kept: [3] }, 0)).to.equal(false);

      const found = await b.readBase();
      expect(found.base).to.deep.equal(base);
      expect(found.state).to.include({ first: 4, head: 5 });
      expect(sequences(found.entries)).to.deep.equal([1, 2, 4]);
      expect((await b.read(3, 1))!.entries.map(({ sequence }) => sequence)).not.to.include(3);
    });

    it('swaps a value only if it is as expected', async () => {
      const key = `pin/%_'\0😀${'k'.repeat(5000)}`;
      expect(await a.swapValue(key, 'old', 'new')).to.equal(false);
      expect(await a.swapValue(key, undefined, undefined)).to.equal(true);
      const won = await Promise.all([a, b].map((each) => each.swapValue(key, undefined, '')));
      expect(won).to.have.members([true, false]);
      expect(await a.swapValue(key, undefined, undefined)).to.equal(false);
      expect(await b.swapValue(key, '', 'é\0')).to.equal(true);
      await a.swapValue('pin/ab', undefined, 'other');
      expect([...(await a.listValues('pin/%_'))]).to.deep.equal([[key, 'é\0']]);
      expect(await a.swapValue(key, '', undefined)).to.equal(false);
      expect(await a.swapValue(key, 'é\0', undefined)).to.equal(true);
      expect([...(await b.listValues(''))]).to.deep.equal([['pin/ab', 'other']]);
    });

    it('grants a lease to one holder, until it is released or its member closes', async () => {
      const leases = await Promise.all([a.lease('job'), a.lease('job')]);
      const [first, ...others] = leases.filter((lease) => lease !== undefined);
      expect(others).to.deep.equal([]);
      expect(first.lost.aborted).to.equal(false);
      expect(await b.lease('job')).to.equal(undefined);
      expect(await b.lease('other')).not.to.equal(undefined);

      await first.release();
      const second = await until(() => b.lease('job'));
      await first.release();
      expect(await a.lease('job')).to.equal(undefined);
      await b.close();
      expect(second.lost.aborted).to.equal(true);
      await until(() => a.lease('job'));
    });
  });
}
