import type { DataStore, RecordedWriter, WriterRegistry } from '../core/contracts/data-store.js';

/**
 * Registers in every store, and lists whoever writes to any. Absent, so that nothing is collected,
 * unless all of them can be collected.
 */
export function jointWriters(stores: readonly DataStore[]): WriterRegistry | undefined {
  const registries = stores.flatMap((store) => (store.touch && store.writers) ?? []);
  if (registries.length < stores.length) return undefined;
  return {
    async register(writer) {
      for (const registry of registries) await registry.register(writer);
    },
    async forget(writer) {
      for (const registry of registries) await registry.forget(writer);
    },
    async list() {
      const found = new Map<string, RecordedWriter>();
      for (const writer of (await Promise.all(registries.map((each) => each.list()))).flat()) {
        const key = `${writer.history} ${writer.location}`;
        const since = found.get(key)?.openSince;
        if (since === undefined || since > (writer.openSince ?? Infinity)) found.set(key, writer);
      }
      return [...found.values()];
    },
  };
}

/** The locations of those that write to `store` and not to `other`, where both keep a record. */
export async function writersOnlyOf(store: DataStore, other: DataStore): Promise<string[]> {
  if (!store.writers || !other.writers) return [];
  const [writers, known] = [await store.writers.list(), await other.writers.list()];
  return writers
    .filter((a) => !known.some((b) => a.history === b.history && a.location === b.location))
    .map(({ location }) => location);
}
