/** Sends a stored binary in a form that no browser runs. */
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { contentDisposition, contentType } from '../../blobs/content-headers.js';
import type { FoundBinary } from './binary-place.js';
import { byteRange } from './byte-range.js';
import { HttpError } from './problem.js';
import { matchesTag } from './writes.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

/** Even as an attachment: a page that fetches one can give it a `blob:` URL on its own origin. */
const ACTIVE = /^multipart\/|html|[/+]xml\b|xsl|script/i;

export function inertType(stored: string | undefined): string {
  const inert = stored !== undefined && ACTIVE.test(stored) ? undefined : stored;
  return (
    processDiagnostics.attempt('use a stored media type', () => contentType(inert)) ?? contentType()
  );
}

export async function sendBinary(outgoing: ServerResponse, found: FoundBinary): Promise<void> {
  const { blob, fileName, mediaType } = found;
  const { headers: asked, method } = outgoing.req;
  const etag = `"${blob.id}"`;
  const headers: OutgoingHttpHeaders = {
    etag,
    'accept-ranges': 'bytes',
    'cache-control': 'private, no-cache',
    'content-type': inertType(mediaType),
    'content-disposition': contentDisposition('attachment', fileName),
    'content-security-policy': "sandbox; default-src 'none'",
    'cross-origin-resource-policy': 'same-origin',
  };
  if (matchesTag(asked['if-none-match'] ?? '', blob.id)) {
    return void outgoing.writeHead(304, headers).end();
  }

  // A weak tag came with compressed bytes, which no range of these would continue.
  const isSame = (asked['if-range'] ?? etag) === etag;
  const range = isSame ? byteRange(asked.range, blob.length) : undefined;
  if (range === 'unsatisfiable') {
    outgoing.setHeader('content-range', `bytes */${blob.length}`);
    const message = `The binary has ${blob.length} bytes. Ask for a range within them.`;
    throw new HttpError(416, 'INVALID_ARGUMENT', message);
  }
  const status = range ? 206 : 200;
  headers['content-length'] = range ? range.end - range.start : blob.length;
  if (range) headers['content-range'] = `bytes ${range.start}-${range.end - 1}/${blob.length}`;
  if (method === 'HEAD') return void outgoing.writeHead(status, headers).end();

  const chunks = blob.stream(range)[Symbol.asyncIterator]();
  try {
    // Read before the status is sent, so that missing bytes are a problem and not a cut connection.
    const first = await chunks.next();
    outgoing.writeHead(status, headers);
    if (!first.done) outgoing.write(first.value);
    await pipeline({ [Symbol.asyncIterator]: () => chunks }, outgoing);
  } finally {
    await chunks.return?.();
  }
}
