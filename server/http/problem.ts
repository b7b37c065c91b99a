/** Errors as `application/problem+json` (RFC 9457). */
import { STATUS_CODES, type ServerResponse } from 'node:http';
import { isRefusal } from '../../core/contracts/commit-hook.js';
import type { Diagnostics } from '../../core/contracts/diagnostics.js';
import {
  messageOf,
  StoreError,
  type ErrorCode,
  type ErrorDetails,
} from '../../core/base/errors.js';
import { noteForLog } from './request-log.js';

/** For an error whose status does not follow from its code. */
export class HttpError extends StoreError {
  constructor(
    readonly status: number,
    code: ErrorCode,
    message: string,
    details?: ErrorDetails,
  ) {
    super(code, message, details);
  }
}

const STATUS: Record<ErrorCode, number> = {
  ACCESS_DENIED: 403,
  ALREADY_EXISTS: 409,
  BLOB_NOT_FOUND: 404,
  COMMIT_REFUSED: 422,
  COMMIT_UNKNOWN: 504,
  CONFLICT: 409,
  CORRUPT: 500,
  CROSS_MOUNT_REFERENCE: 409,
  DUPLICATE_VALUE: 409,
  INTERNAL_ERROR: 500,
  INVALID_ARGUMENT: 400,
  INVALID_CONFIG: 422,
  INVALID_INPUT: 400,
  INVALID_NAME: 400,
  INVALID_QUERY: 400,
  INVALID_STATE: 409,
  INVALID_VALUE: 400,
  IO_ERROR: 500,
  LIMIT_EXCEEDED: 422,
  MODULE_REQUIRED: 409,
  MOUNTS_DIFFER: 409,
  MOUNT_CHECK_FAILED: 409,
  MOUNT_NOT_FOUND: 404,
  MOUNT_OVERLAP: 409,
  MOUNT_READ_ONLY: 403,
  NOT_AN_INSTANCE: 422,
  NOT_EXPORTABLE: 422,
  NOT_FOUND: 404,
  NOT_SUPPORTED: 501,
  READ_ONLY: 403,
  REVISION_EXPIRED: 410,
  REVISION_NOT_FOUND: 404,
  STORE_CLOSED: 503,
  STORE_LOCKED: 423,
  STORE_UNAVAILABLE: 503,
  UNAUTHENTICATED: 401,
  UNSUPPORTED_FORMAT: 422,
  WRITE_FAILED: 507,
};

export function toStoreError(cause: unknown, diagnostics: Diagnostics): StoreError {
  if (cause instanceof StoreError && Object.hasOwn(STATUS, cause.code)) return cause;
  // A code that is not ours is a hook's.
  if (cause instanceof StoreError || isRefusal(cause)) {
    const { message } = Object(cause) as { message?: unknown };
    return new StoreError('COMMIT_REFUSED', typeof message === 'string' ? message : String(cause));
  }
  diagnostics.warn(`A request failed: ${JSON.stringify(messageOf(cause))}`, {
    code: 'INTERNAL_ERROR',
  });
  // A stack repeats the message unquoted, and that may hold a request's text: it is only traced.
  diagnostics.ignore('answer a request')(cause);
  return new StoreError('INTERNAL_ERROR', "The request failed. See the server's standard error.");
}

export function sendProblem(
  outgoing: ServerResponse,
  thrown: unknown,
  diagnostics: Diagnostics,
): void {
  if (outgoing.headersSent || outgoing.req.socket?.destroyed !== false) {
    diagnostics.ignore('finish an answer')(thrown);
    outgoing.destroy();
    return;
  }
  const error = toStoreError(thrown, diagnostics);
  const { code, message: detail, path, paths, mount } = error;
  noteForLog(outgoing, 'code', code);
  const status = error instanceof HttpError ? error.status : STATUS[code];
  const title = STATUS_CODES[status];
  const text = JSON.stringify({ title, status, code, detail, path, paths, mount });
  outgoing.writeHead(status, {
    'content-type': 'application/problem+json',
    'content-length': Buffer.byteLength(text),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...(status === 415 && { 'accept-encoding': 'identity' }),
    ...(status === 401 && { 'www-authenticate': 'Bearer' }),
  });
  outgoing.end(text);
}
