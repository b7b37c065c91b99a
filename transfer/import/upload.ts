/**
 * Carries the source of an import to another machine, with the folders of binaries beside it. The
 * copy has the same names, since they decide the format and the paths.
 */
import { createReadStream } from 'node:fs';
import { lstat, mkdir, readdir, realpath, stat, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { badFrames, bytesUntilEnd, END, type Frame } from '../../client/frames.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { ifExists } from '../../files/durable-files.js';
import { asIoError } from '../../files/file-errors.js';
import { contains, isJunkName } from '../../files/file-names.js';
import { OAK_BLOBS } from '../formats/json/oak-blobs.js';
import { sniffJson } from '../formats/json/sniff.js';
import { blobFolderOf } from '../formats/jsonl/line.js';

/** What a file or folder takes of a disk, however small it is. */
const ENTRY_BYTES = 4096;
const NOT_A_NAME = sep === '/' ? /^\.{0,2}$|[/\0]/ : /^[. ]*$|[/\\:\0]/;

/** The first entry that is no mere ancestor is named by `top`. Paths are lists of names. */
export async function* packUpload(source: string, format?: unknown): AsyncIterable<Frame> {
  try {
    const stats = await stat(source).catch((cause: unknown) => {
      if (!hasCode(cause, 'ENOENT', 'ENOTDIR')) throw cause;
      throw new StoreError('NOT_FOUND', `${source} does not exist. Check its name.`, { cause });
    });
    const isPipe = !stats.isFile() && !stats.isDirectory();
    const steps = isPipe ? [''] : (await realpath(source)).split(sep);
    // A place below a jcr_root marks FileVault content.
    const above = steps.slice(steps.lastIndexOf('jcr_root'), -1);
    const name = stats.isDirectory() ? steps.at(-1) || 'root' : basename(source);
    yield { top: [...above, name] };
    if (stats.isDirectory()) yield* folder(source, [...above, name], await realpath(source));
    else yield* file(source, [...above, name]);
    if (stats.isFile()) {
      const isOak = (format ?? (await sniffJson(source))) === 'oak-json';
      for (const beside of [blobFolderOf(name), ...(isOak ? [OAK_BLOBS] : [])]) {
        const dir = join(dirname(source), beside);
        if (!(await ifExists(lstat(dir)))?.isDirectory()) continue;
        yield* folder(dir, [...above, beside], await realpath(dir));
      }
    }
    yield END;
  } catch (error) {
    const remedy = 'Nothing was imported. Check that the files can be read.';
    throw asIoError(error, `import ${source}`, remedy);
  }
}

async function* file(location: string, path: string[]): AsyncIterable<Frame> {
  yield { file: path };
  yield* createReadStream(location) as AsyncIterable<Buffer>;
  yield END;
}

/** Nothing outside `boundary` is read. */
async function* folder(location: string, path: string[], boundary: string): AsyncIterable<Frame> {
  yield { folder: path };
  for (const entry of await readdir(location, { withFileTypes: true })) {
    if (isJunkName(entry.name)) continue;
    const [from, to] = [join(location, entry.name), [...path, entry.name]];
    if (entry.isDirectory()) yield* folder(from, to, boundary);
    else if (entry.isFile() || (await leadsToFileIn(boundary, from))) yield* file(from, to);
    else yield { unreadable: to };
  }
}

async function leadsToFileIn(boundary: string, link: string): Promise<boolean> {
  const target = await realpath(link).catch(processDiagnostics.ignore('follow a link'));
  return target !== undefined && contains(boundary, target) && (await stat(target)).isFile();
}

/**
 * Writes below `dir` and nowhere else, and gives the path of the copy.
 * @param spend is told what each entry costs beside its bytes, and may throw.
 */
export async function unpackUpload(
  next: () => Promise<Frame>,
  dir: string,
  spend: (bytes: number) => void,
): Promise<string> {
  const top = pathIn(dir, Reflect.get(await next(), 'top'));
  try {
    await mkdir(dirname(top), { recursive: true });
    for (;;) {
      const frame = await next();
      if (frame instanceof Uint8Array) throw badFrames('some bytes belong to no file');
      if (frame.end) return top;
      spend(ENTRY_BYTES);
      const path = pathIn(dir, frame.folder ?? frame.file ?? frame.unreadable);
      if (frame.folder) await mkdir(path);
      else if (frame.file) await writeFile(path, bytesUntilEnd(next), { flag: 'wx' });
      // A link to itself leads nowhere. The import refuses it only if it is not excluded.
      else await symlink(basename(path), path);
    }
  } catch (error) {
    if (hasCode(error, 'EEXIST', 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG')) {
      throw badFrames('an uploaded name is repeated, too long, or in no folder', error);
    }
    throw asIoError(
      error,
      'keep the upload',
      "Nothing was imported. Check the server's free space.",
    );
  }
}

function pathIn(dir: string, names: unknown): string {
  const isName = (name: unknown): boolean => typeof name === 'string' && !NOT_A_NAME.test(name);
  if (!Array.isArray(names) || names.length === 0 || !names.every(isName)) {
    throw badFrames('an uploaded path is not a list of plain names');
  }
  return join(dir, names.join(sep));
}
