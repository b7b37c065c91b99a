/** The messages between a server and its owner's other processes: one JSON value a line. */
import type { Socket } from 'node:net';
import type { ErrorCode } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import type { PromoteOptions, PromoteResult } from '../../staging/sync/promote.js';

const MAX_LINE_CHARACTERS = 256 * 1024 * 1024;

export interface CommandRequest {
  readonly kind: 'command';
  readonly argv: readonly string[];
  readonly cwd: string;
  /** The width of the terminal that stderr is, if it is one. */
  readonly columns?: number;
}

export interface PromoteRequest {
  readonly kind: 'promote';
  readonly clone: string;
  readonly paths: readonly string[];
  readonly options: Pick<PromoteOptions, 'message' | 'userId'>;
}

export type Request = CommandRequest | PromoteRequest;

/** `read` asks for the next chunk of a file, or of stdin for `-`. The answer is a `Chunk`. */
export type CommandEvent =
  | { readonly stdout: string }
  | { readonly stderr: string }
  | { readonly read: string }
  | { readonly status: number };

/** Neither field is set at the end of the input. */
export interface Chunk {
  readonly base64?: string;
  readonly error?: { readonly code?: string; readonly message: string };
}

export type PromoteReply =
  | { readonly result: PromoteResult }
  | {
      readonly error: {
        /** Absent for what is not the store's own error, such as a hook's refusal. */
        readonly code?: ErrorCode;
        /** Whether a hook threw it. */
        readonly refused?: boolean;
        readonly message: string;
        readonly path?: string;
        readonly paths?: readonly string[];
        readonly mount?: string;
      };
    };

export class Wire {
  private readonly lines: AsyncIterator<string>;

  constructor(private readonly socket: Socket) {
    // A broken connection shows as the end of the messages.
    socket.on('error', () => {});
    this.lines = linesOf(socket.setEncoding('utf8'));
  }

  send(message: object): void {
    if (this.socket.writable) this.socket.write(`${JSON.stringify(message)}\n`);
  }

  /** Undefined once the other side has gone, or has sent something that is no message. */
  async receive<T extends object>(): Promise<T | undefined> {
    try {
      const next = await this.lines.next();
      return next.done ? undefined : (JSON.parse(next.value) as T);
    } catch (error) {
      return processDiagnostics.ignore('read a message from the socket')(error);
    }
  }

  /** What has been sent is still delivered. */
  close(): void {
    this.socket.destroySoon();
  }
}

async function* linesOf(texts: AsyncIterable<string>): AsyncGenerator<string> {
  let start = '';
  for await (const text of texts) {
    const lines = text.split('\n');
    lines[0] = start + lines[0];
    start = lines.pop()!;
    yield* lines;
    if (start.length > MAX_LINE_CHARACTERS) return;
  }
}
