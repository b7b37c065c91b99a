/** JSON goes straight to Node's response: a `Response` object costs more than reading a node. */
import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { resultTooLarge } from './limits.js';
import { paced, type Steps } from '../../core/base/steps.js';
import type { Call } from './route.js';

/** What a route returns once it has written to `c.env.outgoing` itself. */
export const SENT: Response = RESPONSE_ALREADY_SENT;

/** `text` is JSON already. */
export function sendJson({ c, limits }: Call, text: string, status = 200, hash?: string): Response {
  const length = Buffer.byteLength(text);
  if (length > limits.resultBytes) throw resultTooLarge(limits.resultBytes, 'bytes');
  const headers: Record<string, string | number> = {
    'content-type': 'application/json',
    'content-length': length,
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  };
  if (hash !== undefined) headers.etag = `"${hash}"`;
  c.env.outgoing.writeHead(status, headers).end(text);
  return SENT;
}

/** Does long work beside other requests, and drops it if the client leaves. */
export function whileWanted<T>(outgoing: ServerResponse, steps: Steps<T>): Promise<T> {
  const gone = new AbortController();
  outgoing.once('close', () => gone.abort());
  return paced(steps, gone.signal);
}
