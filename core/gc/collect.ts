/** Online collection of records and journal. `docs/architecture.md` says why its steps are safe. */
import { Mutex } from '../base/mutex.js';
import type { Engine } from '../engine/engine.js';
import type { Sequencer } from '../engine/sequencer.js';
import { JOURNAL, rangeOf, sequenceOf, SNAPSHOT } from '../journal/keys.js';
import { Collection, type CollectOptions, type CollectResult } from './collection.js';
import { Marker } from './marker.js';

export type { CollectOptions, CollectResult } from './collection.js';
export type { Exclusively } from './sweeper.js';

const runs = new WeakMap<Engine, Mutex>();

/** A sequencer that holds records itself collects them too, and keeps other processes out. */
interface CollectingSequencer extends Sequencer {
  collect?(options: CollectOptions): Promise<CollectResult>;
}

/** As `collectRecords`, for the whole store, wherever its records are. */
export function collectStore(engine: Engine, options: CollectOptions): Promise<CollectResult> {
  const sequencer: CollectingSequencer = engine.sequencer;
  return sequencer.collect?.(options) ?? collectRecords(engine, options);
}

/**
 * Commits go on meanwhile, and runs on one engine take turns. It needs commit turns of its own, so
 * it must not be awaited from a hook or inside `update`.
 * @throws CORRUPT, with nothing deleted, if a record that is to be kept cannot be read.
 */
export function collectRecords(engine: Engine, options: CollectOptions): Promise<CollectResult> {
  if (!runs.has(engine)) runs.set(engine, new Mutex());
  return runs.get(engine)!.run(() => new Collection(engine, options).run());
}

/** Names, perhaps more than once, every binary of every revision stored. It writes nothing. */
export async function referencedBinaries(
  engine: Engine,
  onBinary: (id: string) => void,
): Promise<void> {
  await engine.whenStored();
  const { storage, journal } = engine;
  const marker = new Marker(engine, onBinary);
  for await (const [key] of storage.scan(rangeOf(SNAPSHOT))) {
    await marker.record(journal.rootKeyAt(sequenceOf(key)));
  }
  for await (const [key] of storage.scan(rangeOf(JOURNAL))) await marker.entry(sequenceOf(key));
}
