/**
 * The stream in which an operation crosses HTTP, in either direction. Each line is a JSON object, or
 * else a number, which that many raw bytes follow. `{"end":true}` closes a run of bytes or items.
 */
import { StoreError } from '../core/base/errors.js';

export const FRAMES_TYPE = 'application/vnd.cns.frames';

/** The members of one frame. */
export type Fields = Readonly<Record<string, unknown>>;
export type Frame = Fields | Uint8Array;

export const END: Fields = { end: true };

const NEWLINE = 10;

export function encodeFrame(frame: Frame): Buffer {
  if (!(frame instanceof Uint8Array)) return Buffer.from(`${JSON.stringify(frame)}\n`);
  return Buffer.concat([Buffer.from(`${frame.length}\n`), frame]);
}

/** Holds one line at most. Bytes are given as they arrive, so a run may be cut differently. */
export async function* decodeFrames(
  chunks: AsyncIterable<Buffer>,
  maxLineBytes: number,
): AsyncGenerator<Frame, undefined> {
  let [line, lineBytes, rawBytes] = [[] as Buffer[], 0, 0];
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      if (rawBytes > 0) {
        const bytes = chunk.subarray(at, at + rawBytes);
        [at, rawBytes] = [at + bytes.length, rawBytes - bytes.length];
        yield bytes;
        continue;
      }
      const end = chunk.indexOf(NEWLINE, at);
      line.push(chunk.subarray(at, end < 0 ? undefined : end));
      lineBytes += line.at(-1)!.length;
      if (lineBytes > maxLineBytes) {
        const message = `A frame passes the limit of ${maxLineBytes} bytes. Send less at a time.`;
        throw new StoreError('LIMIT_EXCEEDED', message);
      }
      if (end < 0) break;
      const value = parseLine(Buffer.concat(line));
      [line, lineBytes, at] = [[], 0, end + 1];
      if (typeof value === 'number') rawBytes = value;
      else yield value;
    }
  }
}

function parseLine(line: Buffer): Fields | number {
  let value: unknown;
  try {
    value = JSON.parse(line.toString());
  } catch (cause) {
    throw badFrames('a line is not JSON', cause);
  }
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  if (value instanceof Object && !Array.isArray(value)) return value as Fields;
  throw badFrames('a line is neither an object nor a length');
}

export function badFrames(fault: string, cause?: unknown): StoreError {
  const message = `The stream of frames is not valid: ${fault}. Use the same release of cns on both sides.`;
  return new StoreError('INVALID_INPUT', message, { cause });
}

/** One run of bytes. `next` throws if there is no further frame. */
export async function* bytesUntilEnd(next: () => Promise<Frame>): AsyncGenerator<Uint8Array> {
  for (;;) {
    const frame = await next();
    if (frame instanceof Uint8Array) yield frame;
    else if (frame.end === true) return;
    else throw badFrames('a run of bytes has no end');
  }
}
