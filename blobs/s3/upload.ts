/** Sends bytes whose name is known only once they have all been read. */
import { createHash } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { temporaryName, writeFailure } from '../../files/durable-files.js';
import { ifMissing, md5Of, type Bucket } from './bucket.js';
import { stamp } from './usage.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const PART_BYTES = 8 * 2 ** 20;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 3;

/** The multipart uploads that this process is sending, however slowly. */
const unfinished = new Set<string>();

/** Bytes that can be sent again: in memory up to one part, and beyond that in a temporary file. */
export interface Spool {
  readonly id: string;
  readonly length: number;
  readonly content: Buffer | FileHandle;
}

export async function withSpool<T>(
  bytes: AsyncIterable<Uint8Array>,
  use: (spool: Spool) => Promise<T>,
): Promise<T> {
  const failed = (error: unknown): never => {
    throw writeFailure(tmpdir(), error);
  };
  const hash = createHash('sha256');
  const held: Buffer[] = [];
  let file: FileHandle | undefined;
  let length = 0;
  try {
    // An error from `bytes` is the caller's own, and passes through as it is.
    for await (const chunk of bytes) {
      hash.update(chunk);
      length += chunk.length;
      if (length <= PART_BYTES) {
        held.push(Buffer.from(chunk));
        continue;
      }
      if (!file) {
        const name = temporaryName(tmpdir());
        file = await open(name, 'wx+', 0o600).catch(failed);
        // Without a name, it goes with the process, however that ends.
        await rm(name).catch(failed);
      }
      for (const each of [...held.splice(0), chunk]) await file.writeFile(each).catch(failed);
    }
    return await use({ id: hash.digest('hex'), length, content: file ?? Buffer.concat(held) });
  } finally {
    await file?.close().catch(processDiagnostics.ignore('close a spooled part'));
  }
}

/** The object appears whole or not at all. */
export function upload(bucket: Bucket, name: string, { content, length }: Spool): Promise<void> {
  if (Buffer.isBuffer(content)) return bucket.put(name, content, stamp());
  return bucket.writing(async ({ sdk, client, Bucket }) => {
    const object = { Bucket, Key: bucket.prefix + name };
    const { UploadId } = await client.send(
      new sdk.CreateMultipartUploadCommand({ ...object, Metadata: stamp() }),
    );
    const target = { ...object, UploadId };
    const size = Math.max(PART_BYTES, Math.ceil(length / MAX_PARTS));
    const Parts: { PartNumber: number; ETag?: string }[] = [];
    const failures: unknown[] = [];
    let next = 0;

    const sendParts = async (): Promise<void> => {
      const buffer = Buffer.allocUnsafe(size);
      while (next * size < length && failures.length === 0) {
        const PartNumber = ++next;
        const position = (PartNumber - 1) * size;
        const Body = buffer.subarray(0, Math.min(size, length - position));
        const { bytesRead } = await content.read(Body, 0, Body.length, position);
        if (bytesRead < Body.length) throw new Error('its temporary copy was cut short');
        const { ETag } = await client.send(
          new sdk.UploadPartCommand({ ...target, PartNumber, Body, ContentMD5: md5Of(Body) }),
        );
        Parts[PartNumber - 1] = { PartNumber, ETag };
      }
    };

    unfinished.add(UploadId!);
    try {
      const sender = (): Promise<unknown> => sendParts().catch((error) => failures.push(error));
      await Promise.all(Array.from({ length: PARTS_AT_ONCE }, sender));
      if (failures.length > 0) throw failures[0];
      await client.send(
        new sdk.CompleteMultipartUploadCommand({ ...target, MultipartUpload: { Parts } }),
      );
    } catch (error) {
      await client
        .send(new sdk.AbortMultipartUploadCommand(target))
        .catch(processDiagnostics.ignore('abort an upload'));
      // The answer to a completion may have been lost, and its repetition refused.
      if (
        (await bucket.head(name).catch(processDiagnostics.ignore('look for an upload')))
          ?.ContentLength !== length
      )
        throw error;
    } finally {
      unfinished.delete(UploadId!);
    }
  });
}

/** Aborts and counts the multipart uploads of matching names that began before that time. */
export async function abortUploads(
  bucket: Bucket,
  names: RegExp,
  before: number,
  dryRun: boolean,
): Promise<number> {
  let count = 0;
  for (let from = {}; ;) {
    const page = await bucket.reading(({ sdk, client, Bucket }) =>
      client.send(new sdk.ListMultipartUploadsCommand({ Bucket, Prefix: bucket.prefix, ...from })),
    );
    for (const { Key, UploadId, Initiated } of page.Uploads ?? []) {
      if (!names.test(Key!.slice(bucket.prefix.length)) || unfinished.has(UploadId!)) continue;
      if (Initiated!.getTime() >= before) continue;
      count++;
      if (dryRun) continue;
      await bucket.writing(({ sdk, client, Bucket }) =>
        client
          .send(new sdk.AbortMultipartUploadCommand({ Bucket, Key, UploadId }))
          .catch(ifMissing),
      );
    }
    if (!page.IsTruncated) return count;
    from = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
  }
}
