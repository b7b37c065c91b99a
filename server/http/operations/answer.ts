/** An operation's output as frames. More is read from the store only when the client has room. */
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Progress, Source } from '../../../api/operations/operation.js';
import { encodeFrame, END, FRAMES_TYPE, type Fields, type Frame } from '../../../client/frames.js';
import { pacer } from '../../../core/base/pacer.js';
import type { Bytes } from '../../../transfer/export/export-job.js';

/** A proxy hangs up on an answer that is silent for long. */
const HEARTBEAT_MILLISECONDS = 15_000;
const PROGRESS_MILLISECONDS = 100;

export class OperationAnswer {
  private readonly heartbeat = setInterval(() => this.offer({}), HEARTBEAT_MILLISECONDS);
  private progressAt = 0;

  /** @param signal ends the sending, which then throws its reason. */
  constructor(
    private readonly outgoing: ServerResponse,
    private readonly signal: AbortSignal,
  ) {}

  async items(items: Source<unknown>): Promise<void> {
    await this.send({ begin: 'items' });
    for await (const item of items) {
      const { blob } = Object(item) as { blob?: Bytes };
      if (blob === undefined) await this.send({ item });
      else {
        const { id, length } = blob;
        await this.send({ item: { ...(item as object), blob: undefined }, blob: { id, length } });
        await this.run(blob.stream());
      }
    }
    await this.send(END);
  }

  async bytes(chunks: Source<Uint8Array>): Promise<void> {
    await this.send({ begin: 'bytes' });
    await this.run(chunks);
  }

  progress(progress: Progress): void {
    if (performance.now() - this.progressAt < PROGRESS_MILLISECONDS) return;
    this.progressAt = performance.now();
    this.offer({ progress });
  }

  /** Until the first, a failure can still have a status of its own. */
  write(frame: Frame): boolean {
    const { outgoing } = this;
    if (outgoing.destroyed || outgoing.writableEnded) return true;
    if (!outgoing.headersSent) {
      outgoing.writeHead(200, {
        'content-type': FRAMES_TYPE,
        'cache-control': 'no-store',
        'x-accel-buffering': 'no',
      });
    }
    return outgoing.write(encodeFrame(frame));
  }

  end(last: Fields): void {
    // A client that does not read would keep an orderly end waiting.
    if (this.signal.aborted && this.outgoing.writableNeedDrain) return void this.outgoing.destroy();
    this.write(last);
    this.outgoing.end();
  }

  close(): void {
    clearInterval(this.heartbeat);
  }

  private offer(frame: Fields): void {
    if (!this.outgoing.writableNeedDrain) this.write(frame);
  }

  private async run(chunks: Source<Uint8Array>): Promise<void> {
    for await (const chunk of chunks) await this.send(chunk);
    await this.send(END);
  }

  private async send(frame: Frame): Promise<void> {
    const { outgoing, signal } = this;
    signal.throwIfAborted();
    if (!this.write(frame)) {
      await once(outgoing, 'drain', { signal }).catch((error: unknown) => {
        throw signal.aborted ? signal.reason : error;
      });
    }
    if (pacer.isDue()) await pacer.pause();
  }
}
