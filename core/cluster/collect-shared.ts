/** Collects a cluster from one member: its replica, the shared storage, and then the binaries. */
import { hasCode, messageOf, StoreError } from '../base/errors.js';
import { readValue } from '../contracts/meta-store.js';
import { HORIZON, type Horizon } from '../engine/values.js';
import { collectRecords, type CollectOptions, type CollectResult } from '../gc/collect.js';
import { revisionId } from '../journal/revision.js';
import { rebuildCheck } from '../gc/collection.js';
import { Marker } from '../gc/marker.js';
import type { Engine } from '../engine/engine.js';
import { baseOf, rootsOf } from './base.js';
import { RecordExchange, textOf } from './record-exchange.js';
import type { SharedStorage } from '../contracts/shared-storage.js';

const BATCH_KEYS = 1000;
/** The newest horizon that can no longer be taken back. Replicas follow this one. */
const FINAL_HORIZON = 'final-horizon';
const PASSING = ['STORE_CLOSED', 'STORE_UNAVAILABLE', 'INVALID_STATE'];

/** A dry run counts the replica's records. @throws STORE_LOCKED while another member collects. */
export async function collectCluster(
  engine: Engine,
  shared: SharedStorage,
  options: CollectOptions,
): Promise<CollectResult> {
  await engine.catchUp();
  if (options.dryRun) return collectRecords(engine, options);
  const lease = await shared.lease('collection');
  if (!lease) {
    const message = 'Another member is collecting the cluster. Try again when it has finished.';
    throw new StoreError('STORE_LOCKED', message);
  }
  const checkLease = (): void => {
    if (!lease.lost.aborted) return;
    const message = 'The collection lost its connection, and stopped safely. Collect again.';
    throw new StoreError('STORE_UNAVAILABLE', message);
  };
  try {
    let swept = {};
    const local = await collectRecords(engine, {
      ...options,
      onExpired: () => (checkLease(), announce(engine, [HORIZON])),
      async sweepBinaries(exclusively) {
        checkLease();
        await announce(engine, [HORIZON, FINAL_HORIZON]);
        swept = await collectShared(engine, shared);
        // A commit that touched its binaries before this run began is now marked, or made again.
        await shared.fence();
        await engine.catchUp();
        await options.sweepBinaries?.((work) => (checkLease(), exclusively(work)));
      },
    });
    return { ...local, ...swept };
  } finally {
    await lease.release();
  }
}

async function announce({ journal, values }: Engine, keys: readonly string[]): Promise<void> {
  let { first, kept = [] } = journal.meta;
  // A replica may still have revisions that the cluster has given up.
  const text = await readValue(values.meta, FINAL_HORIZON);
  const before = text === undefined ? undefined : (JSON.parse(text) as Horizon);
  if (before && before.first > first) {
    first = before.first;
    kept = [...new Set([...before.kept, ...kept])];
  }
  for (const key of keys) await values.set(key, { first, kept });
}

/** Call the result after each poll. It collects the replica once the cluster was collected. */
export function followHorizon(engine: Engine): () => void {
  let followed = -1;
  return () => {
    const horizon = engine.values.get<Horizon>(FINAL_HORIZON);
    if (engine.readOnly || !horizon) return;
    const { first, kept } = horizon;
    const { journal, head } = engine;
    if (first <= Math.max(followed, journal.meta.first) || first > head.sequence) return;
    followed = first;
    const pinned = async (): Promise<string[]> =>
      kept
        .filter((sequence) => journal.isKept(sequence))
        .map((sequence) => revisionId(sequence, journal.entryAt(sequence).chain));
    collectRecords(engine, { keepSince: 0, keepFrom: first, pinned }).catch((error: unknown) => {
      if (hasCode(error, ...PASSING)) followed = -1;
      else engine.diagnostics.warn(`The replica was not collected: ${messageOf(error)}`);
    });
  };
}

/** Commits go on meanwhile, on every member. Counts the records that it deleted. */
export async function collectShared(
  engine: Engine,
  shared: SharedStorage,
): Promise<{ records: number; bytes: number }> {
  const deleted = { records: 0, bytes: 0 };
  engine.checkWritable();
  const checkSameHistory = rebuildCheck(engine);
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
