/** Exports a subtree of one revision: picks the writer for the format. */
import type { Writable } from 'node:stream';
import { quote, StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { nodeAt, normalizePath } from '../../core/paths/path.js';
import type { ExportJob, ExportResult, ExportWriter } from './export-job.js';
import { asIoError } from '../../files/file-errors.js';

export type { ExportResult };

export type ExportFormat = 'vault' | 'json' | 'jsonl';

export interface ExportOptions extends Pick<ExportJob, 'onProgress'> {
  /** By default `'vault'` if `out` ends in `.zip`, `'json'` for `.json`, and otherwise `'jsonl'`. */
  readonly format?: ExportFormat;
  /** The top of the subtree. By default `/`. */
  readonly path?: string;
  /**
   * A file or folder is replaced only by a complete export, and gets the binaries too.
   * A stream gets the text of `json` or `jsonl` alone, and is left open.
   */
  readonly out: string | Writable;
}

const WRITERS: Record<string, () => Promise<ExportWriter>> = {
  json: async () => (await import('../formats/json/oak-writer.js')).writeOakJson,
  vault: async () => (await import('../formats/vault/write/writer.js')).writeVault,
  jsonl: async () => (await import('../formats/jsonl/writer.js')).writeJsonl,
};

const OUT = is.kind('a file name or a writable stream', (out) =>
  typeof out === 'string' ? out !== '' : typeof (out as Writable | null)?.write === 'function',
);

/** @throws NOT_EXPORTABLE, with the path, if the format has no way to say some of the content. */
export async function exportContent(
  root: NodeState,
  options: ExportOptions,
): Promise<ExportResult> {
  checkOptions('exportContent', options, {
    format: is.checkedLater,
    path: is.checkedLater,
    out: is.required(OUT),
    onProgress: is.checkedLater,
  });
  const { out, onProgress } = options;
  const format = options.format ?? formatOf(out);
  if (!Object.hasOwn(WRITERS, format)) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${quote(String(format))} is not an export format. Use vault, json or jsonl.`,
    );
  }
  const path = normalizePath(options.path ?? '/');
  const top = nodeAt(root, path);
  if (!top.exists()) {
    throw new StoreError('NOT_FOUND', `There is no node at ${path}. Check the path.`, { path });
  }
  const write = await WRITERS[format]();
  try {
    return await write({ root, top, path, out, onProgress });
  } catch (error) {
    if (typeof out !== 'string') throw error;
    const remedy = 'Check the name, the permissions and the free space.';
    throw asIoError(error, `export to ${out}`, remedy);
  }
}

function formatOf(out: string | Writable): ExportFormat {
  if (typeof out !== 'string') return 'jsonl';
  return /\.zip$/i.test(out) ? 'vault' : /\.json$/i.test(out) ? 'json' : 'jsonl';
}
