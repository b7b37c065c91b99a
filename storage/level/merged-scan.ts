/** Scans several sorted runs of entries as one. */
import type { StorageRange } from '../../core/contracts/storage.js';
import type { KeyValue } from './format/block.js';
import { compareKeys } from './format/cursor.js';
import type { Table } from './format/table.js';

/** The newest version of each key in the range, from tables that are in key order. */
export function* scanRun(tables: readonly Table[], range: StorageRange): Generator<KeyValue> {
  const { gte, lt, reverse = false } = range;
  const inRange = tables.filter(
    ({ info }) => compareKeys(info.lastKey, gte) >= 0 && compareKeys(info.firstKey, lt) < 0,
  );
  // The versions of a key can be split between two blocks, or two tables.
  let previous: KeyValue | undefined;
  for (const table of reverse ? inRange.reverse() : inRange) {
    for (const block of table.blocks(gte, lt, reverse)) {
      for (const entry of reverse ? block.reverse() : block) {
        if (compareKeys(entry[0], gte) < 0 || compareKeys(entry[0], lt) >= 0) continue;
        const isSameKey = previous !== undefined && compareKeys(previous[0], entry[0]) === 0;
        // Backwards, the newest version comes last.
        if (!isSameKey && reverse && previous) yield previous;
        if (!isSameKey && !reverse) yield entry;
        previous = entry;
      }
    }
  }
  if (reverse && previous) yield previous;
}

/** Of the `runs` that have a key, the first decides. Deleted keys are left out. */
export function* mergeRuns(
  runs: readonly Iterator<KeyValue, undefined | void>[],
  reverse: boolean,
): Iterable<readonly [key: Buffer, value: Buffer]> {
  const direction = reverse ? -1 : 1;
  const heads = runs.map((run) => run.next().value);
  for (;;) {
    let next: KeyValue | undefined;
    for (const head of heads) {
      if (head && (!next || direction * compareKeys(head[0], next[0]) < 0)) next = head;
    }
    if (!next) return;
    const [key, value] = next;
    if (value) yield [key, value];
    heads.forEach((head, i) => {
      if (head && compareKeys(head[0], key) === 0) heads[i] = runs[i].next().value;
    });
  }
}
