/**
 * Makes a file or a folder appear whole or not at all, even across a power cut: it is written and
 * synced under another name, renamed, and then its folder is synced.
 */
import { randomUUID } from 'node:crypto';
import { mkdir, realpath, rename, rm, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode } from '../core/base/errors.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';
import { discard, ifExists, makeDirectory, syncDirectory } from './durable-files.js';
import { temporaryName, writeFailure, writeNewFile } from './durable-files.js';
import { makeScratch, removeScratch, sweepScratch } from './scratch-directory.js';

/** Begins the name of a folder that is being built, or removed. */
export const SCRATCH_PREFIX = '.cns-clone-';

/** The last step, for a `draft` whose content is durable already. */
export async function moveIntoPlace(draft: string, target: string): Promise<void> {
  await rename(draft, target);
  await syncDirectory(dirname(target));
}

/** Lets `write` make and sync the file `draft`, which then replaces `target`. */
export async function buildFile<T>(
  target: string,
  write: (draft: string) => Promise<T>,
  draft = temporaryName(dirname(target)),
): Promise<T> {
  try {
    const result = await write(draft);
    await moveIntoPlace(draft, target);
    return result;
  } catch (error) {
    await discard(draft);
    throw error;
  }
}

/** @throws WRITE_FAILED */
export function writeFileAtomically(
  file: string,
  data: string | Uint8Array,
  { mode }: { readonly mode?: number } = {},
): Promise<void> {
  return buildFile(file, (draft) => writeNewFile(draft, data, mode)).catch((error) => {
    throw writeFailure(file, error);
  });
}

/**
 * Puts `text` on disk beside `file`, and hands `use` the step that moves it into place.
 * If that step is not taken, nothing changes. A symbolic link and the file's mode are kept.
 */
export async function stageFile<T>(
  file: string,
  text: string,
  use: (publish: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const failed = (cause: unknown): never => {
    throw writeFailure(file, cause);
  };
  const target = (await ifExists(realpath(file)).catch(failed)) ?? file;
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    await writeNewFile(draft, text, await ifExists(stat(target))).catch(failed);
    return await use(async () => {
      await rename(draft, target).catch(failed);
      // The file is in place by now, so a failure here must not be reported as a refusal.
      await syncDirectory(dirname(target)).catch(processDiagnostics.ignore(`sync ${target}`));
    });
  } finally {
    await discard(draft);
  }
}

interface FolderOptions {
  readonly mode?: number;
  /** Without it, the target must be missing or empty. */
  readonly replaces?: boolean;
  /** The error for a target that someone else has filled meanwhile. */
  readonly taken?: () => Error;
}

/** Lets `build` fill a folder, and sync all that is in it. A failure leaves nothing behind. */
export async function buildFolder<T>(
  target: string,
  { mode, replaces, taken }: FolderOptions,
  build: (draft: string) => Promise<T>,
): Promise<T> {
  const parent = dirname(target);
  const firstMade = await makeDirectory(parent);
  let scratch: string | undefined;
  try {
    await sweepScratch(parent, SCRATCH_PREFIX);
    scratch = await makeScratch(parent, SCRATCH_PREFIX);
    const draft = join(scratch, 'instance');
    await mkdir(draft, { mode });
    const result = await build(draft);
    await syncDirectory(draft);
    // The old folder waits outside the scratch folder, so that no failure or sweep removes it.
    const old = replaces ? `${scratch}.old` : undefined;
    if (old) await rename(target, old);
    await rename(draft, target).catch(async (error) => {
      if (old) await rename(old, target);
      throw taken && hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOTDIR') ? taken() : error;
    });
    await syncDirectory(parent);
    if (old) await rm(old, { recursive: true });
    return result;
  } finally {
    if (scratch) await removeScratch(scratch);
    for (let dir = parent; firstMade && dir.length >= firstMade.length; dir = dirname(dir)) {
      await rmdir(dir).catch(processDiagnostics.ignore(`remove ${dir} if it is empty`));
    }
  }
}
