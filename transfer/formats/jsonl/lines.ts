/** Streams the lines of a text file of any size. */
import { constants } from 'node:buffer';
import { StoreError } from '../../../core/base/errors.js';
import { decodeStream, fileChunks } from '../../../files/text-file.js';

/** Yields every line, blank ones too, in batches. */
export async function* readLines(file: string): AsyncIterable<string[]> {
  let unfinished = '';
  let afterReturn = false;
  for await (const piece of decodeStream(fileChunks(file), file)) {
    const lines = (afterReturn && piece[0] === '\n' ? piece.slice(1) : piece).split(/\r\n?|\n/);
    afterReturn = piece.endsWith('\r');
    if (unfinished.length + lines[0].length > constants.MAX_STRING_LENGTH) {
      throw new StoreError(
        'LIMIT_EXCEEDED',
        `${file} has a line past the limit of 512 MiB. Check that it is a jsonl file.`,
      );
    }
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop()!;
    if (lines.length > 0) yield lines;
  }
  if (unfinished !== '') yield [unfinished];
}
