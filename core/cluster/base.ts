/** The revisions that a new replica starts from: how they are published, and how installed. */
import { randomUUID } from 'node:crypto';
import { fromHex, toHex } from '../tree/codec/reader.js';
import type { Engine } from '../engine/engine.js';
import { chainOf, NO_CHAIN } from '../journal/journal-entry.js';
import type { Journal, Meta, Snapshot } from '../journal/journal.js';
import { JOURNAL, META_KEY, rangeOf, sequenceKey, SNAPSHOT, writeJson } from '../journal/keys.js';
import type { StorageWrite } from '../contracts/storage.js';
import { RecordExchange } from './record-exchange.js';
import type { SharedBase, SharedStorage } from '../contracts/shared-storage.js';

/** Each of these revisions must have a snapshot. */
export function baseOf(journal: Journal, first: number, kept: readonly number[]): SharedBase {
  const snapshots = [...kept, first].map((sequence) => [sequence, journal.readSnapshot(sequence)]);
  return { first, kept, snapshots: JSON.stringify(snapshots) };
}

export function rootsOf(base: SharedBase): string[] {
  return snapshotsOf(base).map(([, { root }]) => fromHex(root));
}

/** Offers the history of a new, empty engine. Of several members' offers, one is taken. */
export async function offerHistory(shared: SharedStorage, seed: Engine): Promise<void> {
  await seed.whenStored();
  const base = baseOf(seed.journal, 0, []);
  const bytes = seed.storage.get(sequenceKey(JOURNAL, 0))!;
  const entry = {
    sequence: 0,
    id: randomUUID(),
    bytes,
    previous: toHex(NO_CHAIN),
    chain: toHex(chainOf(bytes)),
    epoch: 0,
    records: new RecordExchange(shared, seed.records).carried(rootsOf(base))!,
  };
  await shared.create(seed.journal.meta.history, entry, base);
}

/**
 * Replaces the replica's history in one write. Its records stay: they are right in any history,
 * and roots that are still held need them.
 */
export async function installBase(
  { storage, writes, records, journal }: Engine,
  { state, base, entries }: Awaited<ReturnType<SharedStorage['readBase']>>,
): Promise<void> {
  await records.flush();
  const batch: StorageWrite[] = [];
  for (const prefix of [JOURNAL, SNAPSHOT]) {
    for await (const [key] of storage.scan(rangeOf(prefix))) batch.push({ key });
  }
  for (const { sequence, bytes } of entries) {
    batch.push({ key: sequenceKey(JOURNAL, sequence), value: bytes });
  }
  for (const [sequence, snapshot] of snapshotsOf(base)) {
    batch.push(writeJson(sequenceKey(SNAPSHOT, sequence), snapshot));
  }
  const { first, kept } = base;
  const meta: Meta = { history: state.history, first, floor: kept[0] ?? first, kept };
  batch.push(writeJson(META_KEY, meta));
  for (const write of batch) writes.stage(write);
  journal.meta = meta;
  await writes.flush();
}

function snapshotsOf(base: SharedBase): [number, Snapshot][] {
  return JSON.parse(base.snapshots) as [number, Snapshot][];
}
