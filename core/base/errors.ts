/** Callers match on `code`, which is stable. The wording is not. `docs/errors.md` explains each. */
export type ErrorCode =
  | 'ACCESS_DENIED'
  | 'ALREADY_EXISTS'
  | 'BLOB_NOT_FOUND'
  | 'COMMIT_REFUSED'
  | 'COMMIT_UNKNOWN'
  | 'CONFLICT'
  | 'CORRUPT'
  | 'CROSS_MOUNT_REFERENCE'
  | 'DUPLICATE_VALUE'
  | 'INTERNAL_ERROR'
  | 'INVALID_ARGUMENT'
  | 'INVALID_CONFIG'
  | 'INVALID_INPUT'
  | 'NOT_EXPORTABLE'
  | 'INVALID_NAME'
  | 'INVALID_QUERY'
  | 'INVALID_STATE'
  | 'INVALID_VALUE'
  | 'IO_ERROR'
  | 'LIMIT_EXCEEDED'
  | 'MODULE_REQUIRED'
  | 'MOUNTS_DIFFER'
  | 'MOUNT_CHECK_FAILED'
  | 'MOUNT_NOT_FOUND'
  | 'MOUNT_OVERLAP'
  | 'MOUNT_READ_ONLY'
  | 'NOT_AN_INSTANCE'
  | 'NOT_FOUND'
  | 'NOT_SUPPORTED'
  | 'READ_ONLY'
  | 'REVISION_EXPIRED'
  | 'REVISION_NOT_FOUND'
  | 'STORE_CLOSED'
  | 'STORE_LOCKED'
  | 'STORE_UNAVAILABLE'
  | 'UNAUTHENTICATED'
  | 'UNSUPPORTED_FORMAT'
  | 'WRITE_FAILED';

export interface ErrorDetails extends ErrorOptions {
  /** The content path concerned. */
  readonly path?: string;
  /** Every path concerned, where there can be several. */
  readonly paths?: readonly string[];
  readonly mount?: string;
}

/** Every error that the store raises itself. Its message gives the facts, then a remedy. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  readonly path?: string;
  readonly paths?: readonly string[];
  readonly mount?: string;

  constructor(
    readonly code: ErrorCode,
    message: string,
    { path, paths, mount, ...options }: ErrorDetails = {},
  ) {
    super(message, options);
    if (paths !== undefined) this.paths = paths;
    if ((path ?? paths?.[0]) !== undefined) this.path = path ?? paths?.[0];
    if (mount !== undefined) this.mount = mount;
  }
}

export function hasCode(error: unknown, ...codes: readonly string[]): boolean {
  return error instanceof Error && codes.includes((error as { code?: string }).code ?? '');
}

/** For `catch` on the import of an optional package. `message` says how to install it. */
export function notInstalled(message: string): (cause: unknown) => never {
  return (cause) => {
    if (!hasCode(cause, 'ERR_MODULE_NOT_FOUND')) throw cause;
    throw new StoreError('INVALID_CONFIG', message, { cause });
  };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Quotes a user's text for a message, cut short if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text);
}
