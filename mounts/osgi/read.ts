/** Finds and reads OSGi configuration files. */
import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { hasCode, messageOf, StoreError } from '../../core/base/errors.js';
import { readConfigText } from '../config/config.js';
import { isJunkName } from '../../files/file-names.js';
import { identify, type OsgiConfiguration } from './configuration.js';
import { parseFelixConfig } from './felix-syntax.js';
import { parseFeature, parseJsonConfig } from './json-syntax.js';
import { parseProperties } from './properties-syntax.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const FILE_NAME = /^(.*?)\.(config|cfg|cfg\.json|json|slingosgifeature)$/is;

/**
 * The one configuration that the file's name identifies, or all those of a feature file.
 * Undefined for any other kind of file.
 * @throws INVALID_CONFIG with the file, the line and the cause.
 */
export async function readOsgiFile(file: string): Promise<OsgiConfiguration[] | undefined> {
  const [, name, extension] = FILE_NAME.exec(basename(file)) ?? [];
  if (name === undefined) return undefined;
  const kind = extension.toLowerCase();
  const text = await readConfigText(file, kind === 'cfg' ? { legacyEncoding: 'iso-8859-1' } : {});
  const parse = { config: parseFelixConfig, cfg: parseProperties, 'cfg.json': parseJsonConfig }[
    kind
  ];
  return parse ? [{ file, ...identify(name), ...parse(file, text) }] : parseFeature(file, text);
}

export interface OsgiFolder {
  readonly configurations: readonly OsgiConfiguration[];
  /** Other files, and subfolders: those stand for run modes, which exclude each other. */
  readonly skipped: readonly string[];
}

/** `source` is a folder, or one file. */
export async function readOsgiFolder(source: string): Promise<OsgiFolder> {
  const unreadable = (cause: unknown): never => {
    const code = hasCode(cause, 'ENOENT', 'ENOTDIR') ? 'NOT_FOUND' : 'IO_ERROR';
    const message = `Cannot read ${source}: ${messageOf(cause)}. Check the path and its permissions.`;
    throw new StoreError(code, message, { cause });
  };
  const isFolder = (await stat(source).catch(unreadable)).isDirectory();
  const names = isFolder ? (await readdir(source).catch(unreadable)).sort() : [];
  const files = isFolder
    ? names.filter((name) => !isJunkName(name)).map((name) => join(source, name))
    : [source];

  const found: OsgiConfiguration[][] = [];
  const skipped: string[] = [];
  const subfolders: string[] = [];
  for (const file of files) {
    // A broken link is read all the same, so that a missing configuration is reported.
    const stats = await stat(file).catch(processDiagnostics.ignore('look at a configuration file'));
    const configurations = stats?.isFile() === false ? undefined : await readOsgiFile(file);
    if (configurations) found.push(configurations);
    else skipped.push(file);
    if (stats?.isDirectory()) subfolders.push(basename(file));
  }
  if (found.length > 0) return { configurations: found.flat(), skipped };
  throw new StoreError(
    'INVALID_INPUT',
    `${source} ${isFolder ? 'has' : 'is'} no .config, .cfg, .cfg.json or feature file. ` +
      (subfolders.length > 0
        ? `Subfolders are not read: give one of ${subfolders.slice(0, 10).join(', ')}.`
        : "Give the folder that holds Oak's configuration."),
  );
}
