/** Resolves `blobs:`. A message about `s3` never quotes a value, which may be a misplaced key. */
import { sep } from 'node:path';
import type { S3Options } from '../../blobs/s3/options.js';
import { parseDuration } from '../../core/base/duration.js';
import { StoreError } from '../../core/base/errors.js';
import type { BlobsEntry } from './blobs-schema.js';
import { keyError, readSetting, type ConfigDocument, type KeyPath } from './document.js';
import { resolveLocation, switchedOn, isFolder } from './values.js';

export type S3Settings = Partial<Omit<S3Options, 'readOnly'>>;

/** An absolute folder, a URL, or a mapping. Sizes are in bytes and durations in milliseconds. */
export type BlobsConfig =
  | string
  /** Its keys are not enumerable, so printing or serialising it leaves them out. */
  | ({ readonly kind: 's3'; readonly config?: string } & S3Settings)
  | Readonly<{
      kind: 'caching';
      store: BlobsConfig;
      dir: string;
      size: number;
      background: boolean;
    }>
  | Readonly<{
      kind: 'tiered';
      primary: BlobsConfig;
      archive: BlobsConfig;
      maxAge: number;
      deleteAfter: number;
      interval: number;
    }>
  | Readonly<{ kind: 'split'; old: BlobsConfig; new: BlobsConfig }>;

export const S3_KEYS = ['accessKey', 'secretKey', 'sessionToken'] as const;
const DAY = 86_400_000;

function refuse(remedy: string): never {
  throw new StoreError('INVALID_CONFIG', remedy);
}

function duration(text: string): number {
  return parseDuration(text) ?? refuse('Write a duration, such as 90s, 30m, 24h or 7d.');
}

function size(text: string): number {
  const [, amount, unit = '', binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/i.exec(text) ?? [];
  const bytes = Number(amount) * (binary ? 1024 : 1000) ** ' kmgt'.indexOf(unit.toLowerCase());
  return bytes >= 1 ? Math.floor(bytes) : refuse('Write a size above 0, such as 500MB or 10GiB.');
}

export function wholeNumber(least: number): (text: string) => number {
  return (text) =>
    /^\d{1,9}$/.test(text) && +text >= least ? +text : refuse(`Write a number from ${least} up.`);
}

function matching(pattern: RegExp, remedy: string): (text: string) => string {
  return (text) => (pattern.test(text) ? text : refuse(remedy));
}

function endpoint(text: string): string {
  const address = text.includes('://') ? text : `https://${text}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !/[@?#]/.test(text)) {
    return url.href.replace(/\/$/, '');
  }
  return refuse('Write an http or https URL with no user, password or query.');
}

const key = (text: string): string =>
  matching(/^[ -~]+$/, 'Write the key on one line, in ASCII.')(text.trim());

/** What the text of each setting means. */
export const S3_VALUES: { [Key in keyof S3Settings]-?: (text: string) => S3Settings[Key] } = {
  bucket: matching(/^[a-z\d][\w.-]{1,253}[a-z\d]$/i, "Write the bucket's name alone, as in media."),
  prefix: matching(/^(?!(.*\/)?\.\.?(\/|$))\P{Cc}*$/u, 'Write a folder with no . or .. in it.'),
  region: matching(/^[a-z\d][a-z\d-]*$/i, 'Write a region, such as eu-west-1.'),
  endpoint,
  pathStyle: (text) => switchedOn(text),
  accessKey: key,
  secretKey: key,
  sessionToken: key,
  retries: wholeNumber(0),
  timeout: (text) => Math.min(duration(text), DAY),
  maxConnections: wholeNumber(1),
};

/** Equal for two settings that name the same objects. */
export function s3Place({ endpoint = '', bucket, prefix = '' }: S3Settings): string {
  const folder = prefix.split('/').filter(Boolean).join('/');
  return `s3://${bucket}/${folder}${endpoint && ` at ${endpoint}`}`;
}

/** The data store itself, then those that it is made of. */
export function partsOf(blobs: BlobsConfig): BlobsConfig[] {
  if (typeof blobs === 'string' || blobs.kind === 's3') return [blobs];
  const parts =
    blobs.kind === 'caching'
      ? [blobs.store]
      : blobs.kind === 'tiered'
        ? [blobs.primary, blobs.archive]
        : [blobs.new, blobs.old];
  return [blobs, ...parts.flatMap(partsOf)];
}

/** Every local folder that the data store uses, caches included. */
export function foldersOf(blobs: BlobsConfig): string[] {
  return partsOf(blobs).flatMap((part) => {
    if (typeof part === 'string') return isFolder(part) ? part : [];
    return part.kind === 'caching' ? part.dir : [];
  });
}

export function resolveBlobs(
  document: ConfigDocument,
  written: BlobsEntry | null | undefined,
  dir: string,
): BlobsConfig {
  const used: string[] = [];

  const read = <T>(path: KeyPath, value: unknown, convert: (text: string) => T): T =>
    readSetting(document, path, String(value), convert);

  /** Moving or evicting a binary within one place would delete its only copy. */
  function claim(place: string): string {
    const overlaps = (other: string): boolean =>
      isFolder(place) && ((place + sep).startsWith(other + sep) || other.startsWith(place + sep));
    if (used.some((other) => other === place || overlaps(other))) {
      refuse('Another part of blobs uses that place. Give each part a place of its own.');
    }
    used.push(place);
    return place;
  }

  function local(text: string): string {
    return isFolder(text) ? resolveLocation(text, dir) : refuse('Write a local path.');
  }

  function resolveS3(path: KeyPath, entry: Record<string, unknown>): BlobsConfig {
    const s3: { kind: 's3'; config?: string } & S3Settings = { kind: 's3' };
    for (const [name, convert] of Object.entries({ ...S3_VALUES, config: local })) {
      if ((entry[name] ?? undefined) === undefined) continue;
      const value = read<unknown>([...path, name], entry[name], convert);
      Object.defineProperty(s3, name, { value, enumerable: !S3_KEYS.some((key) => key === name) });
    }
    if (s3.config !== undefined) return s3;
    const needed = s3.accessKey || s3.secretKey || s3.sessionToken ? S3_KEYS.slice(0, 2) : [];
    const missing = (['bucket', ...needed] as const).find((name) => s3[name] === undefined);
    if (missing) throw keyError(document, [...path, missing], 'is missing. Add it.');
    read(path, '', () => claim(s3Place(s3)));
    return s3;
  }

  function resolve(path: KeyPath, entry: BlobsEntry): BlobsConfig {
    if (typeof entry === 'string') {
      return read(path, entry, (text) => claim(resolveLocation(text, dir)));
    }
    const kinds = Object.entries(entry);
    if (kinds.length !== 1) {
      const problem = 'needs exactly one of s3, caching, tiered and split. Nest one in another.';
      throw keyError(document, path, problem);
    }
    const [[kind, settings]] = kinds;
    const part = (name: string): BlobsConfig =>
      resolve([...path, kind, name], settings[name] as BlobsEntry);
    const value = <T>(name: string, fallback: string, convert: (text: string) => T): T =>
      read([...path, kind, name], settings[name] ?? fallback, convert);
    switch (kind) {
      case 'caching':
        return {
          kind,
          store: part('store'),
          dir: value('dir', './blob-cache', (text) => claim(local(text))),
          size: value('size', '1GB', size),
          background: value('background', 'false', switchedOn),
        };
      case 'tiered':
        return {
          kind,
          primary: part('primary'),
          archive: part('archive'),
          maxAge: value('maxAge', '60d', duration),
          deleteAfter: value('deleteAfter', '0', duration),
          interval: value('interval', '1d', duration),
        };
      case 'split':
        return { kind, old: part('old'), new: part('new') };
      default:
        return resolveS3([...path, kind], settings);
    }
  }

  return resolve(['blobs'], written ?? './blobs');
}
