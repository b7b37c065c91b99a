/** `export`. The caller saves the parts, so no file is named here. */
import type { ExportPart } from '../../../transfer/export/export-job.js';
import { exportParts } from '../../../transfer/export/export.js';
import { never, operation, type Call } from '../operation.js';
import { View } from './view.js';

const REMEMBERED_BLOBS = 10_000;

export const exportOperation = operation({
  name: 'export',
  role: 'read',
  writes: never,
  input: (z) =>
    z.strictObject({
      path: z.path(),
      revision: z.optionalText(),
      format: z.enum(['vault', 'json', 'jsonl']),
      /** For a package. */
      name: z.optionalText(),
      /** Whether a document comes with its binaries. A package always does. */
      binaries: z.flag(),
    }),
  async run(call: Call<ExportPart>, { path, revision, format, name = '', binaries }) {
    const view = await View.at(call, path, revision);
    const root = await view.throughout(path);
    const all = await exportParts(root, format, { path, name, onProgress: call.progress });
    async function* parts(): AsyncIterable<ExportPart> {
      const sent = new Set<string>();
      for await (const part of all) {
        if ('blob' in part && part.file === undefined) {
          if (!binaries || sent.has(part.blob.id)) continue;
          if (sent.size === REMEMBERED_BLOBS) sent.clear();
          sent.add(part.blob.id);
        }
        yield part;
      }
    }
    await call.items(parts());
    return { revision: view.revision };
  },
});
