/** What a request brings to an operation: its input, then its uploads, then the bytes that it reads. */
import type { IncomingMessage } from 'node:http';
import { dirname, join } from 'node:path';
import type { Operation } from '../../../api/operations/operation.js';
import { badFrames, bytesUntilEnd, decodeFrames, type Frame } from '../../../client/frames.js';
import { quote, StoreError } from '../../../core/base/errors.js';
import { makeTemporary, removeScratch } from '../../../files/scratch-directory.js';
import { unpackUpload } from '../../../transfer/import/upload.js';
import { bodyStream } from '../input.js';
import type { ServerLimits } from '../limits.js';
import { HttpError } from '../problem.js';

export class OperationRequest {
  private readonly frames: AsyncGenerator<Frame, undefined>;
  private spent = 0;
  private scratch?: string;
  /** The path of each copy, and what the caller calls it. */
  private readonly copies: [copy: string, original: string][] = [];

  constructor(
    incoming: IncomingMessage,
    private readonly limits: ServerLimits,
  ) {
    this.frames = decodeFrames(this.chunks(incoming), limits.bodyBytes);
  }

  async input(): Promise<unknown> {
    return (await this.frames.next()).value ?? {};
  }

  /** The input, with the path of a copy wherever it named a file of the caller's. */
  async withUploads({ uploads = [] }: Operation, input: unknown): Promise<unknown> {
    const fields = { ...(input as Record<string, string | undefined>) };
    for (const field of uploads) {
      const original = fields[field];
      if (original === undefined) continue;
      await this.expect('upload', field);
      this.scratch ??= await makeTemporary('cns-upload-');
      const copy = await unpackUpload(this.next, join(this.scratch, field), this.spend);
      this.copies.push([copy, original], [dirname(copy), dirname(original)]);
      fields[field] = copy;
    }
    return fields;
  }

  /** `limit` is for bytes that are to be held in memory. */
  async *read(name: string, limit = Infinity): AsyncIterable<Uint8Array> {
    await this.expect('read', name);
    let length = 0;
    for await (const chunk of bytesUntilEnd(this.next)) {
      if ((length += chunk.length) > limit) throw tooLarge(limit);
      yield chunk;
    }
  }

  /** Messages name the caller's files, and not our copies. */
  readonly renamed = (text: string): string =>
    this.copies.reduce((all, [copy, original]) => all.replaceAll(copy, () => original), text);

  async close(): Promise<void> {
    if (this.scratch) await removeScratch(this.scratch);
    await this.frames.return(undefined);
  }

  /** The last line need not be ended, so that plain JSON will do. */
  private async *chunks(incoming: IncomingMessage): AsyncIterable<Buffer> {
    let hasLine = false;
    for await (const chunk of bodyStream(incoming, this.limits.binaryBytes)) {
      this.spend(chunk.length);
      hasLine ||= chunk.includes('\n');
      yield chunk;
    }
    if (this.spent > 0 && !hasLine) yield Buffer.from('\n');
  }

  private readonly spend = (bytes: number): void => {
    const limit = this.limits.binaryBytes;
    if ((this.spent += bytes) > limit) throw tooLarge(limit);
  };

  private readonly next = async (): Promise<Frame> => {
    const { value } = await this.frames.next();
    if (value === undefined) throw badFrames('it ends early');
    return value;
  };

  private async expect(kind: 'upload' | 'read', name: string): Promise<void> {
    const { value = {} } = await this.frames.next();
    if (Reflect.get(value, kind) === name) return;
    const message = `The request lacks the bytes of ${quote(name)}, and cannot name a file on the server. Nothing was saved. Send them.`;
    throw new StoreError('INVALID_INPUT', message);
  }
}

function tooLarge(limit: number): StoreError {
  const message = `The upload passes the server's limit of ${limit} bytes. Nothing was saved. Send less at a time.`;
  return new HttpError(413, 'LIMIT_EXCEEDED', message);
}
