/** Writes a subtree as a FileVault package: a zip if the name says so, otherwise a folder. */
import { basename, resolve } from 'node:path';
import { StoreError } from '../../../../core/base/errors.js';
import type { ExportJob, ExportResult } from '../../../export/export-job.js';
import { writeFolder, type OutputFile } from '../../../export/output-folder.js';
import { writeZip } from '../../../export/output-zip.js';
import { Layout } from './layout.js';
import { metaFiles } from './meta-inf.js';

const ZIP = /\.zip$/i;

export async function writeVault(job: ExportJob): Promise<ExportResult> {
  const { out } = job;
  if (typeof out !== 'string') {
    const message = 'A FileVault package cannot be printed. Name a folder or a .zip with --out.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  const layout = new Layout(job);
  const meta = metaFiles(job, basename(resolve(out)).replace(ZIP, ''));
  async function* files(): AsyncIterable<OutputFile> {
    yield* meta;
    yield* layout.files();
  }
  await (ZIP.test(out) ? writeZip : writeFolder)(out, files());
  const { nodes, binaries } = layout;
  job.onProgress?.({ done: nodes, total: nodes });
  return { nodes, binaries };
}
