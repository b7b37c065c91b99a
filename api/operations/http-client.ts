/** Runs an operation on a server. The caller's channel sees what it would see of one run here. */
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import {
  badFrames,
  bytesUntilEnd,
  decodeFrames,
  encodeFrame,
  END,
  FRAMES_TYPE,
  type Fields,
  type Frame,
} from '../../client/frames.js';
import type { Problem, Request, Transport } from '../../client/transport.js';
import { StoreError } from '../../core/base/errors.js';
import { settled } from '../../core/base/mutex.js';
import { asRefusal } from '../../core/contracts/commit-hook.js';
import type { Channel, Operation, Progress } from './operation.js';

/** About the longest string that can be made. */
const MAX_LINE_BYTES = 500 * 2 ** 20;

export async function throughServer<Input, Result, Item>(
  transport: Transport,
  operation: Operation<Input, Result, Item>,
  input: Input,
  channel: Channel<Item>,
): Promise<Result> {
  if (operation.namesFiles?.(input)) {
    throw new StoreError(
      'NOT_SUPPORTED',
      "This would name files on the server, which no token may. Run it on the server's machine.",
    );
  }
  const request: Request = {
    method: 'POST',
    route: `api/operations/${operation.name}`,
    query: { progress: channel.progress && true },
    body: encoded(requestFrames(operation, input, channel)),
    bodyType: FRAMES_TYPE,
    writes: operation.writes(input),
    signal: channel.signal,
  };
  const frames = decodeFrames(transport.stream(request, FRAMES_TYPE), MAX_LINE_BYTES);
  /** Deals with the frames that may come at any point. */
  async function next(): Promise<Frame> {
    for (;;) {
      const { value: frame } = await frames.next();
      if (frame === undefined) throw transport.lost(request, 'it ends early');
      if (frame instanceof Uint8Array) return frame;
      if (frame.problem) {
        const error = transport.errorOf(frame.problem as Problem);
        throw frame.refused ? asRefusal(new Error(error.message)) : error;
      }
      if (frame.warning) channel.warn(frame.warning as string);
      else if (frame.progress) channel.progress?.(frame.progress as Progress);
      else if (Object.keys(frame).length > 0) return frame;
    }
  }
  try {
    for (;;) {
      const frame = (await next()) as Fields;
      if (frame.done) return frame.result as Result;
      if (frame.begin === 'bytes') await channel.bytes(bytesUntilEnd(next));
      else if (frame.begin === 'items') await channel.items(itemsUntilEnd<Item>(next));
      else throw badFrames('a frame is of no known kind');
    }
  } finally {
    await frames.return(undefined);
  }
}

async function* requestFrames<Input, Item>(
  operation: Operation<Input, unknown, Item>,
  input: Input,
  channel: Channel<Item>,
): AsyncIterable<Frame> {
  const fields = input as Fields;
  yield fields;
  for (const upload of operation.uploads ?? []) {
    if (fields[upload] === undefined) continue;
    const { packUpload } = await import('../../transfer/import/upload.js');
    yield { upload };
    yield* packUpload(fields[upload] as string, fields.format);
  }
  for (const read of operation.reads?.(input) ?? []) {
    yield { read };
    yield* channel.read(read);
    yield END;
  }
}

async function* encoded(frames: AsyncIterable<Frame>): AsyncIterable<Uint8Array> {
  for await (const frame of frames) yield encodeFrame(frame);
}

async function* itemsUntilEnd<Item>(next: () => Promise<Frame>): AsyncIterable<Item> {
  for (;;) {
    const { end, item, blob } = (await next()) as Fields;
    if (end) return;
    if (!blob) {
      yield item as Item;
      continue;
    }
    const bytes = new PassingBytes(bytesUntilEnd(next));
    yield { ...(item as object), blob: { ...blob, stream: () => bytes.take() } } as Item;
    await bytes.pass();
  }
}

/** The bytes of an item's binary, which lie between it and the next item. */
class PassingBytes {
  private taken?: Promise<unknown>;

  constructor(private readonly chunks: AsyncGenerator<Uint8Array>) {}

  take(): AsyncIterable<Uint8Array> {
    const stream = Readable.from(this.chunks, { objectMode: false });
    this.taken = settled(finished(stream));
    return stream;
  }

  /** Waits for whoever reads them, or else skips them. */
  async pass(): Promise<void> {
    if (this.taken) await this.taken;
    else while (!(await this.chunks.next()).done);
  }
}
