/** Online collection of records and journal. `docs/architecture.md` says why its steps are safe. */
import type { Engine } from '../engine/engine.js';
import { JOURNAL, rangeOf, sequenceOf, SNAPSHOT } from '../journal/keys.js';
import { Collection, type CollectOptions, type CollectResult } from './collection.js';
import { Marker } from './marker.js';

export type { CollectOptions, CollectResult, Exclusively } from './collection.js';

const runs = new WeakMap<Engine, Promise<unknown>>();

/**
 * Commits go on meanwhile, and runs on one engine take turns. It needs commit turns of its own, so
 * it must not be awaited from a hook or inside `update`.
 * @throws CORRUPT, with nothing deleted, if a record that is to be kept cannot be read.
 */
export function collectRecords(engine: Engine, options: CollectOptions): Promise<CollectResult> {
  const previous = runs.get(engine) ?? Promise.resolve();
  const run = previous.then(() => new Collection(engine, options).run());
  runs.set(
    engine,
    run.catch(() => undefined),
  );
  return run;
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
