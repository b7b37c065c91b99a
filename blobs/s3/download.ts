/** Streams an object, and goes on from where a connection broke. */
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteRange } from '../../core/contracts/property-state.js';
import { ifMissing, statusOf, type Bucket } from './bucket.js';

const BEYOND_END = 416;

/** Returns false if there is no such object. */
export async function* download(
  bucket: Bucket,
  name: string,
  { start = 0, end = Infinity }: ByteRange = {},
): AsyncGenerator<Uint8Array, boolean> {
  let position = Math.max(start, 0);
  if (position >= end) return (await bucket.head(name)) !== undefined;
  for (let failures = 0; position < end;) {
    const last = end > Number.MAX_SAFE_INTEGER ? '' : end - 1;
    const Range = position === 0 && last === '' ? undefined : `bytes=${position}-${last}`;
    const response = await bucket.reading(({ sdk, client, Bucket }) =>
      client
        .send(new sdk.GetObjectCommand({ Bucket, Key: bucket.prefix + name, Range }))
        .catch((error) => (statusOf(error) === BEYOND_END ? null : ifMissing(error))),
    );
    if (!response) return response === null;
    try {
      for await (const chunk of response.Body as Readable as AsyncIterable<Buffer>) {
        position += chunk.length;
        failures = 0;
        yield chunk;
      }
      break;
    } catch (error) {
      if (failures++ >= bucket.retries) throw bucket.failure('IO_ERROR', error);
      await sleep(Math.min(50 * 2 ** failures, 5000));
    }
  }
  return true;
}
