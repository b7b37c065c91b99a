import { StoreError } from './errors.js';

export const MAX_DEPTH = 512;
export const MAX_NAME_BYTES = 4 * 1024;
export const MAX_VALUE_BYTES = 64 * 1024 * 1024;
export const MAX_CONFIG_BYTES = 1024 * 1024;

export function tooDeep(path: string): StoreError {
  const shown = path.length > 120 ? `${path.slice(0, 120)}…` : path;
  return new StoreError(
    'LIMIT_EXCEEDED',
    `Content at ${shown} would pass the depth limit of ${MAX_DEPTH}. Use a flatter structure.`,
    { path },
  );
}
