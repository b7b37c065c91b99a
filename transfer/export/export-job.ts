/** The contract between `exportContent` and the format writers. */
import type { Writable } from 'node:stream';
import { StoreError } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';

export interface ExportJob {
  /** The whole tree, for a format that describes the ancestors of `path`. */
  readonly root: NodeState;
  /** The node at `path`. It exists. */
  readonly top: NodeState;
  readonly path: string;
  /** A name, or a stream that is left open. `output.ts` opens either. */
  readonly out: string | Writable;
  /** `done` counts nodes. `total` is given once it is known. */
  readonly onProgress?: (progress: { done: number; total?: number }) => void;
}

export interface ExportResult {
  readonly nodes: number;
  /** Binary values, counted at each use. */
  readonly binaries: number;
}

export type ExportWriter = (job: ExportJob) => Promise<ExportResult>;

/** For content that `format` has no way to say. `cause` is a clause without a full stop. */
export function notExportable(format: string, path: string, cause: string): StoreError {
  return new StoreError(
    'NOT_EXPORTABLE',
    `Cannot export ${path} as ${format}: ${cause}. Change that item, or use the jsonl format.`,
    { path },
  );
}
