/** Collects the shared storage, once a collection of the replica has chosen what to keep. */
import { StoreError } from '../base/errors.js';
import { Marker } from '../gc/marker.js';
import type { Engine } from '../engine/engine.js';
import { baseOf, rootsOf } from './base.js';
import { RecordExchange, textOf } from './record-exchange.js';
import type { SharedStorage } from '../contracts/shared-storage.js';

const BATCH_KEYS = 1000;

/** Commits go on meanwhile, on every member. Counts the records that it deleted. */
export async function collectShared(engine: Engine): Promise<{ records: number; bytes: number }> {
  const { shared, replication } = engine;
  const deleted = { records: 0, bytes: 0 };
  if (shared === undefined || replication === undefined) return deleted;
  engine.checkWritable();
  const { rebuilds } = replication;
  const checkSameHistory = (): void => {
    if (replication.rebuilds === rebuilds) return;
    const message = 'The replica was rebuilt during the collection. Collect again.';
    throw new StoreError('INVALID_STATE', message);
  };
  const exchange = new RecordExchange(shared, engine.records);
  do {
    await engine.catchUp();
    checkSameHistory();
  } while (!(await publishBase(engine, shared, exchange)));

  const { epoch: sweep, head } = await shared.beginSweep();
  const { base } = await shared.readBase();
  await engine.catchUp();
  // The base may be another member's, and name trees that this one never saved as records.
  await engine.betweenCommits(() => exchange.download(rootsOf(base)));
  const marker = new Marker(engine, () => undefined);
  for (const root of rootsOf(base)) await marker.record(root);
  for (let sequence = base.first; sequence <= head; sequence++) await marker.entry(sequence);

  for (let after: Buffer | undefined; ;) {
    const listed = await shared.listRecords(after, BATCH_KEYS);
    if (listed.length === 0) break;
    after = listed.at(-1)!.key;
    engine.checkNotClosing();
    checkSameHistory();
    const unmarked = listed.filter(({ key }) => !marker.marks.has(textOf(key)));
    if (unmarked.length === 0) continue;
    const keys = unmarked.map(({ key }) => key);
    const gone = new Set((await shared.deleteRecords(keys, sweep)).map(textOf));
    deleted.records += gone.size;
    for (const { key, size } of unmarked) if (gone.has(textOf(key))) deleted.bytes += size;
  }
  await shared.endSweep(sweep);
  return deleted;
}

/** False if the epoch passed meanwhile. A base that is further on than the replica's stays. */
async function publishBase(
  { journal }: Engine,
  shared: SharedStorage,
  exchange: RecordExchange,
): Promise<boolean> {
  const { state, base: old } = await shared.readBase();
  const { first, kept = [] } = journal.meta;
  if (first < old.first) return true;
  const stored = kept.filter((sequence) => sequence >= old.first || old.kept.includes(sequence));
  const base = baseOf(journal, first, stored);
  return (await exchange.upload(rootsOf(base), state.epoch)) && shared.setBase(base, state.epoch);
}
