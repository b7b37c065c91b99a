/** The options of a migration, and their checks. */
import { toHookList, type Hooks } from '../../core/contracts/commit-hook.js';
import { serializeOptions } from '../../core/contracts/commit-info.js';
import { checkOptions, invalidOption, is } from '../../core/base/options.js';
import { normalizeGlob } from '../../core/paths/glob.js';
import { PathPattern } from '../../core/paths/path-pattern.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import { normalizePath } from '../../core/paths/path.js';
import { SYSTEM, VERSION_STORAGE, type VersionCutoffs } from './versions.js';

export interface MigrateOptions {
  /** Paths or globs, as in the next two. Each subtree is made equal to the source's. By default: the source's top-level nodes. */
  readonly includePaths?: string | readonly string[];
  /** Hidden from the source, and so deleted from the target inside an included subtree. */
  readonly excludePaths?: string | readonly string[];
  /** At and below these, nodes that only the target has are kept. */
  readonly mergePaths?: string | readonly string[];
  /** Without it the data store is expected to be shared. What it lacks is copied, with a warning. */
  readonly copyBinaries?: boolean;
  /** `true`, `false`, or `YYYY-MM-DD` for the histories that changed after that local midnight. */
  readonly copyVersions?: boolean | string;
  /** The same, for histories whose node is not migrated. */
  readonly copyOrphanedVersions?: boolean | string;
  readonly skipCheckpoints?: boolean;
  /** Runs on each commit of the migration, before the target's own hooks. */
  readonly hook?: Hooks;
  /** Counts and warns, and writes nothing. */
  readonly dryRun?: boolean;
  readonly message?: string;
  readonly userId?: string;
  /** Hears each warning at once: that of an exclusion comes before its commit. A throw stops the run. */
  readonly onWarning?: (message: string) => void;
  /** `done` counts records and binaries. */
  readonly onProgress?: (progress: { done: number }) => void;
}

/** Normalized globs. */
export interface PathLists {
  readonly include: readonly string[];
  readonly exclude: readonly string[];
  readonly merge: readonly string[];
}

export interface MigrationScope {
  readonly paths: PathLists;
  readonly cutoffs: VersionCutoffs;
  /** Whether no path or version option narrows it. */
  readonly isWhole: boolean;
}

export function checkedScope(options: MigrateOptions): MigrationScope {
  checkOptions('migrateInstance', options, {
    includePaths: is.checkedLater,
    excludePaths: is.checkedLater,
    mergePaths: is.checkedLater,
    copyVersions: is.checkedLater,
    copyOrphanedVersions: is.checkedLater,
    hook: is.checkedLater,
    message: is.checkedLater,
    userId: is.checkedLater,
    copyBinaries: is.flag,
    skipCheckpoints: is.flag,
    dryRun: is.flag,
    onWarning: is.func,
    onProgress: is.func,
  });
  toHookList(options.hook);
  serializeOptions({ message: options.message, userId: options.userId });

  const include = pathsOf('includePaths', options.includePaths ?? '/', normalizeGlob);
  const exclude = pathsOf('excludePaths', options.excludePaths ?? [], normalizeGlob);
  const merge = pathsOf('mergePaths', options.mergePaths ?? [], normalizeGlob);
  if (include.length === 0) throw invalidOption('includePaths', 'at least one path');
  if (PathPattern.subtrees(exclude).matches)
    throw invalidOption('excludePaths', 'paths below the root');
  const referenced = cutoffOf('copyVersions', options.copyVersions);
  const orphaned = cutoffOf('copyOrphanedVersions', options.copyOrphanedVersions);
  const hidesVersions = PathSelection.of(exclude).at(VERSION_STORAGE).isSelected;
  return {
    paths: { include, exclude, merge: [...merge, SYSTEM] },
    cutoffs: { referenced: hidesVersions ? Infinity : referenced, orphaned },
    isWhole:
      PathSelection.of(include).isAll &&
      exclude.length + merge.length === 0 &&
      Math.max(referenced, orphaned) === -Infinity,
  };
}

export function pathsOf(
  option: string,
  paths: string | readonly string[],
  normalize = normalizePath,
): string[] {
  if (typeof paths === 'string') return [normalize(paths)];
  if (!Array.isArray(paths)) throw invalidOption(option, 'a path or a list of paths');
  return paths.map(normalize);
}

function cutoffOf(option: string, value: boolean | string = true): number {
  if (value === true || value === 'true') return -Infinity;
  if (value === false || value === 'false') return Infinity;
  const day = /^\d{4}-\d\d-(\d\d)$/.exec(String(value))?.[1];
  const midnight = new Date(`${String(value)}T00:00:00`);
  if (midnight.getDate() === Number(day)) return midnight.getTime();
  throw invalidOption(option, 'true, false or a date such as 2024-01-31');
}
