/** Writes a subtree as the files of a FileVault package. */
import type { ExportJob, ExportPart } from '../../../export/export-job.js';
import { Layout } from './layout.js';
import { metaFiles } from './meta-inf.js';

export async function* writeVault(job: ExportJob): AsyncIterable<ExportPart> {
  const layout = new Layout(job);
  for (const files of [metaFiles(job, job.name), layout.files()]) {
    for await (const { path: file, content } of files) {
      yield typeof content === 'string' ? { file, text: content } : { file, blob: content };
    }
  }
  const { nodes, binaries } = layout;
  job.onProgress?.({ done: nodes, total: nodes });
  yield { result: { nodes, binaries } };
}
