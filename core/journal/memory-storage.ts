import { lowerBound } from '../tree/sorted.js';
import type { Storage, StorageRange, StorageWrite } from '../contracts/storage.js';

/** The keys that share a first byte, one byte to a character. */
interface Group {
  readonly values: Map<string, Buffer>;
  /** Made for a scan, and kept while keys only arrive in order. */
  sorted: string[] | undefined;
}

/** Closing it keeps its content, so it can be opened again. */
export class MemoryStorage implements Storage {
  readonly location = 'memory';
  readonly readOnly = false;
  private readonly groups: (Group | undefined)[] = [];

  get(key: Buffer): Buffer | undefined {
    return this.groups[key[0]]?.values.get(key.toString('latin1'));
  }

  async write(batch: readonly StorageWrite[]): Promise<void> {
    for (const { key, value } of batch) {
      const group = (this.groups[key[0]] ??= { values: new Map(), sorted: undefined });
      const name = key.toString('latin1');
      if (value && (group.sorted?.at(-1) ?? '') < name) group.sorted?.push(name);
      else if (!value || !group.values.has(name)) group.sorted = undefined;
      if (value) group.values.set(name, value);
      else group.values.delete(name);
    }
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    const { gte, lt, reverse = false } = range;
    let left = range.limit ?? Infinity;
    const groups = this.groups.slice(gte[0], lt[0] + 1).filter((group) => group !== undefined);
    for (const group of reverse ? groups.reverse() : groups) {
      const names = (group.sorted ??= [...group.values.keys()].sort());
      const from = lowerBound(names, gte.toString('latin1'));
      const to = lowerBound(names, lt.toString('latin1'));
      for (let i = 0; i < to - from && left > 0; i++) {
        const name = names[reverse ? to - 1 - i : from + i];
        const value = group.values.get(name);
        if (value === undefined) continue;
        left--;
        yield [Buffer.from(name, 'latin1'), value];
      }
    }
  }

  async close(): Promise<void> {}
}
