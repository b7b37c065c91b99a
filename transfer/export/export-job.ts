/** The contract between `exportContent` and the format writers. */
import { StoreError } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import type { Blob } from '../../core/contracts/property-state.js';

export type ExportFormat = 'vault' | 'json' | 'jsonl';

/** What an export needs of a binary. */
export type Bytes = Pick<Blob, 'id' | 'length'> & { stream(): AsyncIterable<Uint8Array> };

export interface ExportJob {
  /** The whole tree, for a format that describes the ancestors of `path`. */
  readonly root: NodeState;
  /** The node at `path`. It exists. */
  readonly top: NodeState;
  readonly path: string;
  /** For a format that records one. */
  readonly name: string;
  /** `done` counts nodes. `total` is given once it is known. */
  readonly onProgress?: (progress: { done: number; total?: number }) => void;
}

export interface ExportResult {
  readonly nodes: number;
  /** Binary values, counted at each use. */
  readonly binaries: number;
}

/**
 * An export on its way to the disk, which may be another machine's. Without `file`, the texts make
 * up one document, and each binary comes before the text that names it. The result comes last.
 */
export type ExportPart =
  | { readonly file?: string; readonly text: string }
  | { readonly file?: string; readonly blob: Bytes }
  | { readonly result: ExportResult };

export type ExportParts = Iterable<ExportPart> | AsyncIterable<ExportPart>;

export type ExportWriter = (job: ExportJob) => ExportParts;

/** For content that `format` has no way to say. `cause` is a clause without a full stop. */
export function notExportable(format: string, path: string, cause: string): StoreError {
  return new StoreError(
    'NOT_EXPORTABLE',
    `Cannot export ${path} as ${format}: ${cause}. Change that item, or use the jsonl format.`,
    { path },
  );
}
