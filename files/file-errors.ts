import { messageOf, StoreError } from '../core/base/errors.js';

/** Turns a system call's failure into an `IO_ERROR`. Other errors pass unchanged. */
export function asIoError(error: unknown, action: string, remedy: string): unknown {
  if (!(error instanceof Error) || !('syscall' in error)) return error;
  return new StoreError('IO_ERROR', `Cannot ${action}: ${messageOf(error)}. ${remedy}`, {
    cause: error,
  });
}
