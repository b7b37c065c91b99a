import { resolve } from 'node:path';
import type { ModuleOptions } from '../../instance/instance.js';
import { toMilliseconds, type Duration } from '../../core/base/duration.js';
import { StoreError } from '../../core/base/errors.js';
import { checkOptions } from '../../core/base/options.js';
import { normalizeGlob } from '../../core/paths/glob.js';
import { PathPattern } from '../../core/paths/path-pattern.js';
import type { CloneRecord } from '../../instance/clone/clone-record.js';
import { isStrings } from '../../files/versioned-file.js';
import { readMaskRules } from '../mask/rules.js';

export interface CloneOptions extends ModuleOptions {
  /** A revision or checkpoint of the source. By default, its head. */
  readonly at?: string;
  /** Subtrees to take, as paths or globs. By default, the whole tree. */
  readonly includePaths?: readonly string[];
  /** Subtrees to leave out. They win over `includePaths`. */
  readonly excludePaths?: readonly string[];
  /** A YAML or JSON file of rules. */
  readonly mask?: string;
  /** A file with the key of the pseudonyms, made if it is missing. By default, one in the source. */
  readonly maskKey?: string;
  /** After this long the clone turns read-only, and the source keeps nothing for it. */
  readonly expires?: Duration;
  /** Copies the binaries, so that the clone needs no source and leaves no pin there. */
  readonly detach?: boolean;
}

/** What the options settle of the clone's record. */
export type CloneSettings = Omit<CloneRecord, 'source' | 'fork' | 'blobSources' | 'synced'>;

const OPTIONS = [
  'at',
  'includePaths',
  'excludePaths',
  'mask',
  'maskKey',
  'expires',
  'detach',
  'modules',
] as const;

export function isPath(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && !value.includes('\0');
}

export function needsKey({ mask }: CloneSettings): boolean {
  return mask?.some(({ action }) => action === 'pseudonymise') ?? false;
}

export async function readSettings(options: CloneOptions): Promise<CloneSettings> {
  checkOptions('cloneInstance', options, OPTIONS);
  const { at, mask, maskKey, expires, detach } = options;
  if (at !== undefined && typeof at !== 'string') throw refusal('at', 'a revision or checkpoint');
  if (![undefined, true, false].includes(detach)) throw refusal('detach', 'true or false');
  if (mask !== undefined && !isPath(mask)) throw refusal('mask', 'the path of a file of rules');
  if (maskKey !== undefined && !isPath(maskKey)) throw refusal('maskKey', 'the path of a file');
  const settings: CloneSettings = {
    includePaths: pathsOf(options, 'includePaths'),
    excludePaths: pathsOf(options, 'excludePaths'),
    mask: mask === undefined ? undefined : await readMaskRules(mask),
    maskKey: maskKey && resolve(maskKey),
    detached: detach || undefined,
    expires: expires === undefined ? undefined : expiryAfter(expires),
  };
  if (PathPattern.subtrees(settings.excludePaths ?? []).matches) {
    throw refusal('excludePaths', 'paths below the root');
  }
  if (maskKey !== undefined && !needsKey(settings)) {
    throw refusal('maskKey', 'it only with a mask that has a pseudonymise rule');
  }
  return settings;
}

function pathsOf(
  options: CloneOptions,
  option: 'includePaths' | 'excludePaths',
): string[] | undefined {
  const paths: unknown = options[option] ?? [];
  if (!isStrings(paths)) throw refusal(option, 'a list of absolute paths');
  // A list that came out empty must not pass for "everything".
  if (option === 'includePaths' && options[option]?.length === 0) {
    throw refusal(option, 'at least one path, or leave it out to take everything');
  }
  return paths.length > 0 ? [...new Set(paths.map(normalizeGlob))] : undefined;
}

function expiryAfter(lifetime: Duration): number {
  const ms = toMilliseconds(lifetime, 'expires');
  const time = new Date(Date.now() + ms).getTime();
  if (ms > 0 && !Number.isNaN(time)) return time;
  throw refusal('expires', 'a lifetime above 0, such as "7d"');
}

function refusal(option: string, expected: string): StoreError {
  return new StoreError('INVALID_ARGUMENT', `The option ${option} is not valid. Give ${expected}.`);
}
