/** What is told of each request. It has no header, query or body, as any of them may hold a secret. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { clock } from '../../core/base/clock.js';

export interface RequestEntry {
  readonly method: string;
  /** As it was sent, percent-encoded. */
  readonly path: string;
  /** Absent if the connection ended before an answer began. */
  readonly status?: number;
  readonly ms: number;
  readonly address?: string;
  /** The name of the token. */
  readonly user?: string;
  /** Of the problem that was sent. */
  readonly code?: string;
  /** Whether the connection ended before the answer did. */
  readonly aborted?: true;
}

type Notes = { -readonly [Key in 'user' | 'code']?: string };

const notes = new WeakMap<ServerResponse, Notes>();

/** Does nothing unless requests are logged. */
export function noteForLog(outgoing: ServerResponse, key: keyof Notes, value: string): void {
  const noted = notes.get(outgoing);
  if (noted) noted[key] = value;
}

/** Matches a token with any of its characters percent-encoded. */
function patternOf(token: string): string {
  const codes = Array.from(Buffer.from(token), (byte) => byte.toString(16).padStart(2, '0'));
  return codes.map((code) => `(?:\\x${code}|%(?:25)*${code})`).join('');
}

export class RequestLog {
  private readonly tokens = new Set<string>();
  private pattern: RegExp | undefined;

  constructor(private readonly write: (entry: RequestEntry) => void) {}

  /** For a client that puts its token in a path. One that is withdrawn stays concealed. */
  conceal(token: string): void {
    this.tokens.add(token);
    const longestFirst = [...this.tokens].sort((a, b) => b.length - a.length);
    this.pattern = new RegExp(longestFirst.map(patternOf).join('|'), 'gi');
  }

  /** Writes one entry when the answer has ended, or the client has left. */
  watch({ method = '', url = '', socket }: IncomingMessage, outgoing: ServerResponse): void {
    const [started, address] = [clock.elapsed(), socket.remoteAddress];
    const noted: Notes = {};
    notes.set(outgoing, noted);
    outgoing.once('close', () =>
      this.write({
        method,
        // A whole URL may come with a password.
        path: this.concealed(url).replace(/^\w+:\/\/[^/]*|[?#].*/gs, ''),
        status: outgoing.headersSent ? outgoing.statusCode : undefined,
        ms: Math.round((clock.elapsed() - started) * 10) / 10,
        address,
        user: noted.user && this.concealed(noted.user),
        code: noted.code,
        aborted: outgoing.writableFinished ? undefined : true,
      }),
    );
  }

  private concealed(text: string): string {
    return this.pattern ? text.replace(this.pattern, '[token]') : text;
  }
}
