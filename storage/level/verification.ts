/**
 * Which tables must be verified before LevelDB may work on a store. A compaction reads whole tables
 * unchecked, and would give damaged bytes a new, valid checksum.
 *
 * LevelDB starts one when a table has been read too often, when level 0 has too many tables, and
 * when a later level is too large. So while it is given no reads, and no level outgrows its limit,
 * it only merges level 0 into level 1.
 */
import { readFailure } from '../../files/durable-files.js';
import type { StoreError } from '../../core/base/errors.js';
import type { TableInfo } from './format/manifest.js';
import type { Table } from './format/table.js';
import { holdLiveFiles, type LiveFiles } from './live-files.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

/** The last level, 6, has no limit. */
const LEVEL_LIMITS = [1, 2, 3, 4, 5].map((level) => ({ level, limit: 10 ** level * 2 ** 20 }));
/** Merged entries can take more space than they did: each gets a header, and new neighbours. */
const GROWTH = 2;

export function isYoung({ level }: TableInfo): boolean {
  return level <= 1;
}

/** How many bytes can be in the logs before LevelDB may compact more than the young tables. */
export function roomFor(tables: readonly TableInfo[]): number {
  const bytesAt = (level: number): number => sizeOf(tables.filter((it) => it.level === level));
  const spare = Math.min(...LEVEL_LIMITS.map(({ level, limit }) => limit - bytesAt(level)));
  return spare / GROWTH - bytesAt(0);
}

/** How much of that room the logs have left. */
export function roomIn({ manifest, batches }: LiveFiles): number {
  return batches.reduce((room, { length }) => room - length, roomFor(manifest.tables));
}

export function sizeOf(tables: readonly TableInfo[]): number {
  return tables.reduce((sum, { size }) => sum + size, 0);
}

/** The fault of the first damaged table. An abort counts as one. */
export async function firstFault(
  tables: readonly Table[],
  signal?: AbortSignal,
): Promise<StoreError | undefined> {
  for (const table of tables) {
    try {
      await table.verify(signal);
    } catch (error) {
      return readFailure(table.file, error);
    }
  }
  return undefined;
}

/** A fault for each damaged table. What keeps a store from opening at all is left to opening. */
export async function tableFaults(dir: string): Promise<StoreError[]> {
  const files = await holdLiveFiles(dir).catch(processDiagnostics.ignore('hold the live tables'));
  const faults = [];
  for (const table of files?.tables ?? []) faults.push(await firstFault([table]));
  files?.release();
  return faults.filter((fault) => fault !== undefined);
}
