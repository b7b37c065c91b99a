/** An error as it crosses a door, so that it is reported in the same way on the other side. */
import { messageOf, StoreError, type ErrorCode } from '../../core/base/errors.js';
import { asRefusal, isRefusal } from '../../core/contracts/commit-hook.js';

export interface ErrorJson {
  readonly message: string;
  /** Absent for what is not the store's own error. */
  readonly code?: ErrorCode;
  readonly path?: string;
  readonly paths?: readonly string[];
  readonly mount?: string;
  /** Whether a hook threw it. */
  readonly refused?: boolean;
  /** For a failed system call, such as `open` and `ENOENT`. */
  readonly system?: { readonly syscall: unknown; readonly code: unknown };
}

export function toErrorJson(error: unknown): ErrorJson {
  const message = messageOf(error);
  if (error instanceof StoreError) {
    const { code, path, paths, mount } = error;
    return { message, code, path, paths, mount };
  }
  if (!(error instanceof Error && 'syscall' in error))
    return { message, refused: isRefusal(error) };
  return { message, system: { syscall: error.syscall, code: Reflect.get(error, 'code') } };
}

export function fromErrorJson(json: ErrorJson): Error {
  const { message, code, path, paths, mount, refused, system } = json;
  if (code) return new StoreError(code, message, { path, paths, mount });
  const error = Object.assign(new Error(message), system);
  return refused ? asRefusal(error) : error;
}
