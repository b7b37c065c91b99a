/** Exports a subtree of one revision: picks the writer for the format. */
import type { Writable } from 'node:stream';
import { quote, StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { nodeAt, normalizePath } from '../../core/paths/path.js';
import type {
  ExportFormat,
  ExportJob,
  ExportParts,
  ExportResult,
  ExportWriter,
} from './export-job.js';
import { formatOf, packageNameOf, saveExport } from './save.js';

export type { ExportFormat, ExportResult };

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
  const job = { path: options.path ?? '/', name: packageNameOf(out), onProgress };
  return saveExport(format, out, await exportParts(root, format, job));
}

/** Finds the subtree at once, and reads it as the parts are taken. */
export async function exportParts(
  root: NodeState,
  format: ExportFormat,
  job: Omit<ExportJob, 'root' | 'top'>,
): Promise<ExportParts> {
  const path = normalizePath(job.path);
  const top = nodeAt(root, path);
  if (!top.exists()) {
    throw new StoreError('NOT_FOUND', `There is no node at ${path}. Check the path.`, { path });
  }
  return (await WRITERS[format]())({ ...job, root, top, path });
}
