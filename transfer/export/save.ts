/** Puts the parts of an export where its user wants them. */
import { stat } from 'node:fs/promises';
import { basename, extname, join, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { quote, StoreError } from '../../core/base/errors.js';
import type { DataStore } from '../../core/contracts/data-store.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { asIoError } from '../../files/file-errors.js';
import { OAK_BLOBS, OAK_FILE } from '../formats/json/oak-blobs.js';
import { blobFolderOf } from '../formats/jsonl/line.js';
import type { ExportFormat, ExportParts, ExportResult } from './export-job.js';
import { writeFolder, type OutputFile } from './output-folder.js';
import { withOutputFile, withOutputStream, type Write } from './output.js';

const ZIP = /\.zip$/i;

export function packageNameOf(out: string | Writable | undefined): string {
  return typeof out === 'string' ? basename(resolve(out)).replace(ZIP, '') : '';
}

export function formatOf(out: string | Writable | undefined): ExportFormat {
  if (typeof out !== 'string') return 'jsonl';
  return ZIP.test(out) ? 'vault' : /\.json$/i.test(out) ? 'json' : 'jsonl';
}

export async function saveExport(
  format: ExportFormat,
  out: string | Writable,
  parts: ExportParts,
): Promise<ExportResult> {
  if (typeof out !== 'string') {
    if (format !== 'vault') return withOutputStream(out, (write) => writeText(parts, write));
    const message = 'A FileVault package cannot be printed. Name a folder or a .zip with --out.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  try {
    return await (format === 'vault' ? savePackage(out, parts) : saveText(format, out, parts));
  } catch (error) {
    const remedy = 'Check the name, the permissions and the free space.';
    throw asIoError(error, `export to ${out}`, remedy);
  }
}

/** A zip if the name says so, otherwise a folder. */
async function savePackage(out: string, parts: ExportParts): Promise<ExportResult> {
  let result!: ExportResult;
  async function* files(): AsyncIterable<OutputFile> {
    for await (const part of parts) {
      if ('result' in part) result = part.result;
      else yield { path: inside(part.file), content: 'text' in part ? part.text : part.blob };
    }
  }
  const write = ZIP.test(out) ? (await import('./output-zip.js')).writeZip : writeFolder;
  await write(out, files());
  return result;
}

/** The name may come from another machine. */
function inside(file = ''): string {
  if (!file.split(/[/\\]/).some((step) => ['', '.', '..'].includes(step))) return file;
  const message = `The export names the file ${quote(file)}, outside the package. Nothing was exported. Check the server.`;
  throw new StoreError('INVALID_INPUT', message);
}

/** For JSON, a folder or a new name without an extension gets Oak's layout. A file gets `<file>.blobs/`. */
async function saveText(
  format: ExportFormat,
  out: string,
  parts: ExportParts,
): Promise<ExportResult> {
  const existing = await stat(out).catch(processDiagnostics.ignore(`look at ${out}`));
  const isFolder =
    format === 'json' && (existing?.isDirectory() ?? (extname(out) === '' || out.endsWith('/')));
  const blobs = new FileDataStore(isFolder ? join(out, OAK_BLOBS) : blobFolderOf(out));
  try {
    return await withOutputFile(isFolder ? join(out, OAK_FILE) : out, (write, isFile) =>
      writeText(parts, write, isFile ? blobs : undefined),
    );
  } finally {
    await blobs.close();
  }
}

async function writeText(
  parts: ExportParts,
  write: Write,
  blobs?: DataStore,
): Promise<ExportResult> {
  let result!: ExportResult;
  for await (const part of parts) {
    if ('result' in part) result = part.result;
    else if ('text' in part) await write(part.text);
    else if (blobs && (await blobs.stat(part.blob.id))?.length !== part.blob.length) {
      await blobs.put(part.blob.stream());
    }
  }
  return result;
}
