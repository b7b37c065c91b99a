/** Reads and checks what a request brings: its path, its query and its body. */
import type { IncomingMessage } from 'node:http';
import * as z from 'zod/mini';
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
import { checkName } from '../../core/paths/path.js';
import { HttpError } from './problem.js';
import { publishedAs } from './published.js';
import type { Route } from './route.js';

const WHOLE = 'a whole number, 0 or more';
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** A query parameter that counts something. */
export const wholeNumber = publishedAs(
  z.pipe(z.string(WHOLE).check(z.regex(/^\d{1,15}$/, WHOLE)), z.transform(Number)),
  { type: 'integer', minimum: 0 },
);

export function decodeSegment(segment: string): string {
  try {
    return segment.includes('%') ? decodeURIComponent(segment) : segment;
  } catch {
    const message = `${quote(segment)} is not percent-encoded UTF-8. Write a "%" as %25.`;
    throw new StoreError('INVALID_ARGUMENT', message);
  }
}

/**
 * `encoded` is empty or starts with a slash. One trailing slash is ignored. No name has a slash, so
 * an escaped one separates names too, and may come first: a generated client sends `/%2Fa%2Fb`.
 */
export function decodePath(encoded: string): string {
  const segments = encoded.replace(/^\/%2f/i, '/').split(/\/|%2f/i);
  if (segments.at(-1) === '') segments.pop();
  let path = '';
  for (let index = 1; index < segments.length; index++) {
    const name = decodeSegment(segments[index]);
    checkName(name);
    path += `/${name}`;
  }
  return path || '/';
}

function faultOf(issue: z.core.$ZodIssue): string {
  if (issue.code === 'unrecognized_keys') return `${quote(issue.keys[0])} is not known`;
  const where = issue.path.length > 0 ? quote(issue.path.join('.')) : 'it';
  if (issue.message !== 'Invalid input') return `${where}: ${issue.message}`;
  return `${where} ${'expected' in issue ? `must be of type ${issue.expected}` : 'is not allowed'}`;
}

function validated<T>(schema: z.ZodMiniType<T>, value: unknown, part: 'query' | 'body'): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new StoreError(
    part === 'query' ? 'INVALID_ARGUMENT' : 'INVALID_INPUT',
    `The ${part} is not valid: ${faultOf(result.error.issues[0])}. See /api/openapi.json.`,
  );
}

export function readQuery(schema: Route['query'], search: string): unknown {
  if (schema === undefined) return undefined;
  if (search === '') return validated(schema, {}, 'query');
  const values = new Map<string, string | string[]>();
  for (const [name, value] of new URLSearchParams(search)) {
    const earlier = values.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else values.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return validated(schema, Object.fromEntries(values), 'query');
}

function bodyTooLarge(limit: number): StoreError {
  const message = `The body passes the limit of ${limit} bytes. Nothing was saved. Send less.`;
  return new HttpError(413, 'LIMIT_EXCEEDED', message);
}

export function checkLength({ headers }: IncomingMessage, limit: number): void {
  if (Number(headers['content-length'] ?? 0) > limit) throw bodyTooLarge(limit);
}

/** A part of a body, or an encoded one, would be taken for the thing itself. */
export function checkPlainBody({ headers }: IncomingMessage): void {
  if (headers['content-range'] !== undefined) {
    const message = 'Content-Range is not supported. Nothing was saved. Send the whole body.';
    throw new HttpError(400, 'NOT_SUPPORTED', message);
  }
  for (const [header, plain, status] of [
    ['Content-Encoding', 'identity', 415],
    ['Transfer-Encoding', 'chunked', 501],
  ] as const) {
    const codings = String(headers[header.toLowerCase()] ?? '')
      .toLowerCase()
      .split(/[\s,]+/);
    const other = codings.find((coding) => coding !== '' && coding !== plain);
    if (other === undefined) continue;
    const message = `The ${header} ${quote(other)} is not supported. Nothing was saved. Send the body unencoded.`;
    throw new HttpError(status, 'NOT_SUPPORTED', message);
  }
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || (headers['content-length'] ?? '0') !== '0';
}

/** Throws past `limit` bytes, and leaves the connection open for the answer. */
export async function* bodyStream(incoming: IncomingMessage, limit: number): AsyncIterable<Buffer> {
  checkLength(incoming, limit);
  let length = 0;
  for await (const chunk of incoming.iterator({ destroyOnReturn: false })) {
    length += (chunk as Buffer).length;
    if (length > limit) throw bodyTooLarge(limit);
    yield chunk as Buffer;
  }
}

export async function readBody(
  { body, bodyType }: Route,
  incoming: IncomingMessage,
  limit: number,
): Promise<unknown> {
  const chunks: Buffer[] = [];
  for await (const chunk of bodyStream(incoming, limit)) chunks.push(chunk);
  const bytes = Buffer.concat(chunks);
  if (body === undefined && bodyType === undefined) {
    if (bytes.length === 0) return undefined;
    throw new StoreError('INVALID_INPUT', 'This route takes no body. Leave it out.');
  }
  let value: unknown;
  try {
    const text = UTF8.decode(bytes);
    value = bodyType === 'text' ? text : JSON.parse(text || '{}');
  } catch (cause) {
    const wanted = bodyType === 'text' ? 'UTF-8 text' : 'JSON in UTF-8';
    const message = `The body is not ${wanted} (${quote(messageOf(cause))}). Correct it.`;
    throw new StoreError('INVALID_INPUT', message);
  }
  return body === undefined ? value : validated(body, value, 'body');
}
