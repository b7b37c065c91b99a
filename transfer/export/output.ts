/** Where an export's text goes. */
import { randomBytes } from 'node:crypto';
import { open, realpath, stat, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { makeDirectory, writeNewFile } from '../../files/durable-files.js';
import { hasCode } from '../../core/base/errors.js';
import { buildFile } from '../../files/whole-files.js';

/** Resolves once the text is taken, so that a slow destination slows the writer. */
export type Write = (text: string | Uint8Array) => Promise<void>;

/** A failure of `out` rejects with its own error. It is not ended. */
export async function withOutputStream<T>(
  out: Writable,
  produce: (write: Write) => Promise<T>,
): Promise<T> {
  let fail: (error: Error) => void = () => undefined;
  const onError = (error: Error): void => fail(error);
  const onClose = (): void => fail(new Error('The stream was closed before the export ended.'));
  out.once('error', onError).once('close', onClose);
  try {
    return await produce(
      (text) =>
        new Promise((resolve, reject) => {
          fail = reject;
          out.write(text, (error) => (error ? reject(error) : resolve()));
        }),
    );
  } finally {
    out.off('close', onClose);
    // A failed stream emits 'error' after the write's callback, and must still have a listener.
    if (!out.errored) out.off('error', onError);
  }
}

/** Replaces `file` once `produce` has succeeded. A pipe or a device is written in place. */
export async function withOutputFile<T>(
  file: string,
  produce: (write: Write, isFile: boolean) => Promise<T>,
): Promise<T> {
  const existing = await stat(file).catch((error: unknown) => {
    if (!hasCode(error, 'ENOENT')) throw error;
  });
  if (existing && !existing.isFile()) {
    const handle = await open(file, 'w');
    return produce((text) => handle.writeFile(text), false).finally(() => handle.close());
  }
  const target = existing ? await realpath(file) : file;
  await makeDirectory(dirname(target));
  const hidden = join(dirname(target), `.export-${randomBytes(8).toString('hex')}.tmp`);
  let result!: T;
  const fill = async (handle: FileHandle): Promise<void> => {
    if (existing) await handle.chmod(existing.mode & 0o777);
    result = await produce((text) => handle.writeFile(text), true);
  };
  await buildFile(target, (draft) => writeNewFile(draft, fill), hidden);
  return result;
}
