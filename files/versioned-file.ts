/** The small JSON files that an instance keeps. Each names its format, so it can evolve. */
import { readFile } from 'node:fs/promises';
import { ifExists, readFailure } from './durable-files.js';
import { StoreError } from '../core/base/errors.js';
import { writeFileAtomically } from './whole-files.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

type Fields = Readonly<Record<string, unknown>>;

/** Give the oldest `format` that can hold the fields, so that earlier releases read what they can. */
export function writeVersionedFile(file: string, fields: object, format = 1): Promise<void> {
  return writeFileAtomically(file, `${JSON.stringify({ format, ...fields }, null, 2)}\n`);
}

/**
 * Undefined if there is no such file.
 * @param parse gives undefined for fields that it cannot use.
 * @param newest the highest format that `parse` knows.
 * @throws UNSUPPORTED_FORMAT for a newer format, CORRUPT for a damaged file.
 */
export async function readVersionedFile<T>(
  file: string,
  parse: (fields: Fields) => T | undefined,
  newest = 1,
): Promise<T | undefined> {
  const text = await ifExists(readFile(file, 'utf8')).catch((error) => {
    throw readFailure(file, error);
  });
  if (text === undefined) return undefined;
  const parsed = processDiagnostics.attempt<unknown>(`parse ${file}`, () => JSON.parse(text));
  const fields = Object(parsed) as Fields;
  if (typeof fields.format === 'number' && fields.format > newest) {
    throw new StoreError(
      'UNSUPPORTED_FORMAT',
      `${file} has format ${fields.format}, and this version reads up to format ${newest}. ` +
        'Upgrade composite-node-store.',
    );
  }
  const isKnown = Number.isInteger(fields.format) && (fields.format as number) >= 1;
  const value = isKnown ? parse(fields) : undefined;
  if (value !== undefined) return value;
  throw new StoreError('CORRUPT', `${file} is damaged. Restore it from a backup.`);
}

export function isStrings(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}
