/** Tells a source's format from its content. */
import { open, stat } from 'node:fs/promises';
import { hasCode, quote, StoreError } from '../../core/base/errors.js';
import { asciiHead, type FileEntry } from './folders/entry.js';
import { isZipStart } from './folders/sources.js';
import { READERS, type ImportFormat } from './readers.js';
import type { ReadContext } from './source.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

export interface Detected {
  readonly format: ImportFormat;
  /** What to give the format's reader: the source, or where it was unpacked. */
  readonly path: string;
}

const JSON_HEAD_BYTES = 16 * 1024;

export async function detectFormat(
  path: string,
  { sources, filter }: ReadContext,
  asked?: ImportFormat,
): Promise<Detected> {
  if (asked !== undefined && !Object.hasOwn(READERS, asked)) {
    const formats = Object.keys(READERS).join(', ');
    throw refusal(`${quote(String(asked))} is not an import format. Use one of ${formats}.`);
  }
  const stats = await stat(path).catch((cause: unknown) => {
    if (!hasCode(cause, 'ENOENT', 'ENOTDIR')) throw cause;
    throw new StoreError('NOT_FOUND', `${path} does not exist. Check its name.`, { cause });
  });
  const isZip = stats.isFile() && (await startsAsZip(path));
  if (!stats.isDirectory() && !isZip) {
    // A pipe can be read only once.
    const format = asked ?? (stats.isFile() ? await formatOfFile(path) : 'jsonl');
    if (format !== 'vault' && format !== 'files') return { format, path };
    throw refusal(`Cannot import ${path} as ${format}. Give a folder or a zip.`);
  }
  if (asked === 'jsonl') throw refusal(`Cannot import ${path} as jsonl. Give the file itself.`);
  const { top } = await sources.open(path);
  const format = asked ?? (filter === undefined ? await formatOfTree(top, path) : 'vault');
  const readsZips = format === 'vault' || format === 'files';
  return { format, path: isZip && !readsZips ? await sources.unpack(top) : path };
}

/** A file that is only named as a zip is opened as one too, which reports the damage. */
async function startsAsZip(file: string): Promise<boolean> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(4)).finally(() => handle.close());
  return isZipStart(buffer) || /\.zip$/i.test(file);
}

async function formatOfFile(file: string): Promise<ImportFormat> {
  const { sniffJson } = await import('../formats/json/sniff.js');
  const format = await sniffJson(file);
  if (format) return format;
  throw refusal(
    `Cannot tell the format of ${file}. Give a folder, a zip, a JSON or jsonl file, or --format.`,
  );
}

/** One mark of FileVault anywhere decides, so other folders are searched to the end. */
async function formatOfTree(top: FileEntry, path: string): Promise<ImportFormat> {
  const { homeOf, packageFolder } = await import('../formats/vault/package.js');
  const { isDocView } = await import('../formats/vault/docview.js');
  const { HEAD_BYTES } = await import('../formats/vault/entries.js');
  if (top.name === 'jcr_root' || (await packageFolder(top))) return 'vault';
  if ((await homeOf(path)) !== undefined) return 'vault';
  let format: ImportFormat = 'files';
  const folders = [top];
  const unread = processDiagnostics.ignore(`look into ${path}`);
  for (const folder of folders) {
    // What cannot be read is left to the reader, which knows whether it is excluded.
    for (const entry of (await folder.list().catch(unread)) ?? []) {
      const { name } = entry;
      const head = async (length: number): Promise<string> =>
        (await asciiHead(entry, length).catch(unread)) ?? '';
      if (entry.isFolder && name === 'jcr_root') {
        throw refusal(
          `${path} has a package at ${folder.location}. Import that, or give --format.`,
        );
      }
      if (entry.isFolder) folders.push(entry);
      else if (name === '.content.xml') return 'vault';
      else if (name.endsWith('.xml') && isDocView(await head(HEAD_BYTES))) return 'vault';
      else if (name === 'nodestates.json' && folder === top) return 'oak-json';
      else if (format === 'files' && name.endsWith('.json')) {
        const named = name === 'ROOT.json' || name.endsWith('.infinity.json');
        if (named || SLING_KEY.test(await head(JSON_HEAD_BYTES))) format = 'sling-json';
      }
    }
  }
  return format;
}

const SLING_KEY = /["'](jcr:primaryType|sling:resourceType)["']\s*:/;

function refusal(message: string): StoreError {
  return new StoreError('INVALID_ARGUMENT', message);
}
