/** All that commands print passes through here, so that it is escaped and waits for its reader. */
import { PassThrough, type Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { hasCode, StoreError } from '../core/base/errors.js';
import { escapeLines, escapeText } from './terminal-text.js';

export type OutputStream = Writable & { readonly isTTY?: boolean; readonly columns?: number };

type Source<T> = Iterable<T> | AsyncIterable<T>;

/** Text for people: one line, or several. */
type Text = string | readonly string[];

const BATCH_CHARACTERS = 32 * 1024;

export class Output {
  /** True once stdout's reader has gone, as `head` does. That is no failure. */
  readerLeft = false;

  constructor(
    private readonly stdout: OutputStream,
    private readonly stderr: OutputStream,
    private readonly wantsJson: () => boolean,
  ) {
    // A failed write is reported to its callback. Without a listener it would also be thrown.
    for (const stream of [stdout, stderr]) stream.on('error', () => {});
  }

  get json(): boolean {
    return this.wantsJson();
  }

  /** Prints `value` under `--json`, and otherwise `text`. */
  result(value: unknown, text: Text): Promise<void> {
    return this.results([value], () => text);
  }

  /** Prints items as they come, in bounded memory. */
  async results<T>(
    items: Source<T>,
    toText: (item: T) => Text,
    toJson: (item: T) => unknown = (item) => item,
  ): Promise<void> {
    const format = this.json ? (item: T): Text => JSON.stringify(toJson(item)) : toText;
    let batch = '';
    try {
      for await (const item of items) {
        const text = format(item);
        for (const line of typeof text === 'string' ? [text] : text) {
          batch += `${escapeText(line)}\n`;
        }
        if (batch.length < BATCH_CHARACTERS) continue;
        const full = batch;
        batch = '';
        await this.write(full);
      }
    } finally {
      if (batch !== '') await this.write(batch);
    }
  }

  /** A file or a pipe gets the exact bytes. A terminal gets them as escaped text. */
  async bytes(chunks: Source<Uint8Array>): Promise<void> {
    if (!this.stdout.isTTY) {
      for await (const chunk of chunks) await this.write(chunk);
      return;
    }
    const decoder = new TextDecoder();
    for await (const chunk of chunks) {
      await this.write(escapeLines(decoder.decode(chunk, { stream: true })));
    }
    await this.write(decoder.decode());
  }

  /** Like `bytes`, for a producer that writes to a stream. */
  async stream(produce: (out: Writable) => Promise<unknown>): Promise<void> {
    const pipe = new PassThrough();
    await Promise.all([
      this.bytes(pipe),
      produce(pipe).then(
        () => pipe.end(),
        (error: Error) => pipe.destroy(error),
      ),
    ]);
  }

  /** A warning or an error. Later lines are indented, so that none can pass for a new message. */
  note(message: string): void {
    this.stderr.write(`${message.split('\n').map(escapeText).join('\n  ')}\n`);
  }

  private async write(chunk: string | Uint8Array): Promise<void> {
    const cause = await new Promise<Error | null | undefined>((done) => {
      this.stdout.write(chunk, done);
    });
    if (cause) {
      this.readerLeft ||= hasCode(cause, 'EPIPE');
      throw new StoreError(
        'IO_ERROR',
        `Cannot write the output: ${cause.message}. It is incomplete. Send it somewhere else.`,
        { cause },
      );
    }
    // Reading a tree and writing to a file are both synchronous: let a Ctrl-C be heard.
    await setImmediate();
  }
}
