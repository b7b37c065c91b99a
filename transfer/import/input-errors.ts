/** Errors that say where in a source the fault is. */
import { hasCode, messageOf, StoreError } from '../../core/base/errors.js';

/** `place` is a file, with `:line` where there is one. */
export function invalidInput(place: string, cause: string): StoreError {
  return new StoreError('INVALID_INPUT', `${place}: ${cause} Nothing was imported.`);
}

/** Says where in the source a bad name, value or size was met. Other errors pass unchanged. */
export function locate(error: unknown, place: string): unknown {
  if (hasCode(error, 'INVALID_NAME', 'INVALID_VALUE', 'INVALID_ARGUMENT')) {
    return invalidInput(place, messageOf(error));
  }
  if (hasCode(error, 'LIMIT_EXCEEDED')) {
    return new StoreError('LIMIT_EXCEEDED', `${place}: ${messageOf(error)}`, { cause: error });
  }
  return error;
}

/** Runs `work`, and locates what it throws. */
export function located<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw locate(error, place);
  }
}
