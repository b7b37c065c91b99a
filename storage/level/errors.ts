/** What LevelDB's failures mean to a user. */
import { readFailure, writeFailure } from '../../files/durable-files.js';
import { hasCode, messageOf, StoreError } from '../../core/base/errors.js';

export function damaged(location: string, fault: string, cause?: unknown): StoreError {
  const message = `${location} is damaged: ${fault}. Restore the store from a backup.`;
  return new StoreError('CORRUPT', message, cause === undefined ? {} : { cause });
}

export function tooDamagedToWrite(fault: StoreError): StoreError {
  const message = `${fault.message} Until then the rest of it can be read, and no write is accepted.`;
  return new StoreError(fault.code, message, { cause: fault });
}

export function noStore(dir: string): StoreError {
  return new StoreError(
    'NOT_AN_INSTANCE',
    `There is no store in ${dir}. Check the path, or create an instance with "cns init".`,
  );
}

export function locked(dir: string, by: 'this process' | 'another process'): StoreError {
  return new StoreError(
    'STORE_LOCKED',
    `The store in ${dir} is already open for writing in ${by}. ` +
      'Close it there first, open it read-only, or have every program open it with multiProcess: true.',
  );
}

/** Version 0.1.0 heeds only LevelDB's own lock, which is free while LevelDB is closed. */
export function overtaken(dir: string): StoreError {
  return new StoreError(
    'INVALID_STATE',
    `Another program opened the store in ${dir} while it was recovering from a failed write. ` +
      'Close the store, and open it again.',
  );
}

export function closed(dir: string): StoreError {
  return new StoreError('STORE_CLOSED', `The store in ${dir} is closed. Open it again.`);
}

export function readOnly(dir: string): StoreError {
  return new StoreError('READ_ONLY', `The store in ${dir} is open read-only. Open it for writing.`);
}

/** abstract-level wraps the reason that an open failed. */
export function reasonOf(error: unknown): unknown {
  return (hasCode(error, 'LEVEL_DATABASE_NOT_OPEN') && (error as Error).cause) || error;
}

export function fromLevel(dir: string, error: unknown, doing: 'read' | 'write'): StoreError {
  const cause = reasonOf(error);
  if (hasCode(cause, 'LEVEL_LOCKED')) return locked(dir, 'another process');
  // A damaged index can point past the end of its table, which LevelDB takes for an I/O error.
  if (hasCode(cause, 'LEVEL_CORRUPTION') || /\.ldb: Invalid argument$/.test(messageOf(cause))) {
    return damaged(dir, messageOf(cause), cause);
  }
  if (hasCode(cause, 'LEVEL_DATABASE_NOT_OPEN', 'LEVEL_ITERATOR_NOT_OPEN')) return closed(dir);
  return doing === 'read' ? readFailure(dir, cause) : writeFailure(dir, cause);
}
