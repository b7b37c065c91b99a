/** The messages on the local socket: two lengths, a JSON object, and any bytes that go with it. */
import type { Socket } from 'node:net';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const HEADER_BYTES = 8;
const MAX_MESSAGE_BYTES = 1024 * 1024 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** The first message of a connection. Its `kind` chooses who answers. */
export interface Request {
  readonly kind: string;
}

/** `bytes` is absent if none were sent. */
export type Received<T> = T & { readonly bytes?: Buffer };

/** It reads no further ahead than the socket's buffer, so a slow receiver slows the sender. */
export class Wire {
  private readonly messages: AsyncIterator<object>;

  constructor(private readonly socket: Socket) {
    // A broken connection shows as the end of the messages.
    socket.on('error', () => {});
    this.messages = messagesOf(socket);
  }

  /** Whether the other side has yet to take much of what was sent. */
  get isCongested(): boolean {
    return this.socket.writableNeedDrain;
  }

  send(message: object, bytes: Uint8Array = NO_BYTES): void {
    if (!this.socket.writable) return;
    const json = JSON.stringify(message);
    const length = Buffer.byteLength(json);
    const frame = Buffer.allocUnsafe(HEADER_BYTES + length + bytes.length);
    frame.writeUInt32BE(length, 0);
    frame.writeUInt32BE(bytes.length, 4);
    frame.write(json, HEADER_BYTES);
    frame.set(bytes, HEADER_BYTES + length);
    this.socket.write(frame);
  }

  /** Resolves when more may be sent without piling up, or the connection has ended. */
  async drained(): Promise<void> {
    const { socket } = this;
    if (!this.isCongested) return;
    await new Promise<void>((resolve) => {
      const done = (): void => resolve(void socket.off('drain', done).off('close', done));
      socket.on('drain', done).on('close', done);
    });
  }

  /** Undefined once the other side has gone, or has sent something that is no message. */
  async receive<T extends object>(): Promise<Received<T> | undefined> {
    try {
      const next = await this.messages.next();
      return next.done ? undefined : (next.value as Received<T>);
    } catch (error) {
      return processDiagnostics.ignore('read a message from the socket')(error);
    }
  }

  /** Whether the connection keeps this process from exiting, as it does at first. */
  keepAlive(keeps: boolean): void {
    if (keeps) this.socket.ref();
    else this.socket.unref();
  }

  /** What has been sent is still delivered. */
  close(): void {
    this.socket.destroySoon();
  }

  /** What the system has not taken yet is dropped. */
  cut(): void {
    this.socket.destroy();
  }
}

async function* messagesOf(socket: AsyncIterable<Buffer>): AsyncGenerator<object> {
  let chunks: Buffer[] = [];
  let size = 0;
  let needed = HEADER_BYTES;
  for await (const chunk of socket) {
    chunks.push(chunk);
    if ((size += chunk.length) < needed) continue;
    let rest = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    for (needed = HEADER_BYTES; rest.length >= HEADER_BYTES; needed = HEADER_BYTES) {
      const jsonEnd = HEADER_BYTES + rest.readUInt32BE(0);
      needed = jsonEnd + rest.readUInt32BE(4);
      if (needed > MAX_MESSAGE_BYTES) return;
      if (rest.length < needed) break;
      const message = JSON.parse(rest.toString('utf8', HEADER_BYTES, jsonEnd));
      if (needed > jsonEnd) message.bytes = rest.subarray(jsonEnd, needed);
      yield message;
      rest = rest.subarray(needed);
    }
    chunks = rest.length > 0 ? [rest] : [];
    size = rest.length;
  }
}
