/** Reads `/api/events`. `EventSource` cannot send a token, so this uses `fetch`. */
import { ApiError, send, type Change } from './api.js';

export interface Commit {
  readonly revision: string;
  readonly info: {
    readonly date?: string | number;
    readonly userId?: string;
    readonly message?: string;
  };
  readonly changes: readonly Change[];
  readonly truncated: boolean;
}

interface Listener {
  commit(commit: Commit): void;
  state(state: 'Live' | 'Reconnecting' | 'Signed out'): void;
}

const RETRY_MS = 1500;

/** Reconnects, and resumes after the last event, until the token is refused. */
export async function follow(listener: Listener): Promise<void> {
  let last: string | undefined;
  for (;;) {
    try {
      const response = await send('events', { headers: last ? { 'Last-Event-ID': last } : {} });
      listener.state('Live');
      for await (const fields of messages(response)) {
        last = fields.get('id') ?? last;
        const data: Partial<Commit> = JSON.parse(fields.get('data') || '{}');
        if (data.changes) listener.commit(data as Commit);
      }
    } catch (error) {
      const status = error instanceof ApiError ? error.status : 0;
      if (status === 401) return listener.state('Signed out');
      // The revision to resume from may have been collected.
      if ([400, 404, 410].includes(status)) last = undefined;
    }
    listener.state('Reconnecting');
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** The server writes each field once, on one line. */
async function* messages(response: Response): AsyncGenerator<Map<string, string>> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const blocks = (rest + read.value).split('\n\n');
    rest = blocks.pop()!;
    for (const block of blocks) {
      const lines = [...block.matchAll(/(?:^|\n)(\w+): ?([^\n]*)/g)];
      yield new Map(lines.map(([, name, value]) => [name, value]));
    }
  }
}
