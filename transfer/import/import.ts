/** Imports a folder or a file: picks the reader for its format and hands it to the importer. */
import { StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { NodeStore } from '../../core/contracts/node-store.js';
import { expandHome } from '../../files/file-names.js';
import { detectFormat } from './detect.js';
import { asIoError } from '../../files/file-errors.js';
import { Importer, type ImporterOptions, type ImportResult } from './importer.js';
import { READERS, type ImportFormat } from './readers.js';

export type { ImportFormat, ImportResult };

export interface ImportOptions extends ImporterOptions {
  /** By default, told from the source's content. */
  readonly format?: ImportFormat;
}

const OPTIONS = {
  format: is.checkedLater,
  includePaths: is.checkedLater,
  excludePaths: is.checkedLater,
  at: is.checkedLater,
  filter: is.text,
  maxRatio: is.numberIn(1, Infinity, 'a number that is 1 or more'),
  dryRun: is.flag,
  info: is.checkedLater,
  onProgress: is.checkedLater,
};

/**
 * Saves all of the selected content in one commit, or none of it. A node that the source describes
 * gets exactly the source's properties; nodes that the source lacks are kept. A package's filter
 * changes both rules.
 * @throws INVALID_INPUT with the file and line, or MOUNT_READ_ONLY if a selected node is mounted.
 */
export async function importContent(
  store: NodeStore,
  source: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  checkOptions('importContent', options, OPTIONS);
  const { filter } = options;
  if (typeof source !== 'string' || source === '') throw refusal('the source as a path');
  const importer = new Importer(store, { ...options, filter: filter && expandHome(filter) });
  try {
    const { format, path } = await detectFormat(expandHome(source), importer, options.format);
    if (filter !== undefined && format !== 'vault')
      throw refusal('a filter only for FileVault content');
    const read = await READERS[format]();
    return await importer.run(read(path, importer));
  } catch (error) {
    const remedy = 'Nothing was imported. Check that the files can be read.';
    throw asIoError(error, `import ${source}`, remedy);
  } finally {
    await importer.sources.close();
  }
}

function refusal(what: string): StoreError {
  return new StoreError('INVALID_ARGUMENT', `Give ${what}.`);
}
