/** What the MicroKernel asks of names and paths, beyond what a store does. */
import { quote, StoreError } from '../../core/base/errors.js';
import { MAX_DEPTH, tooDeep } from '../../core/base/limits.js';
import { joinPath, splitPath } from '../../core/paths/path.js';

/** Properties that `getNodes` computes. */
export const METADATA: readonly string[] = [':childNodeCount', ':hash', ':id'];

/** An absolute path, without a trailing slash. */
export function checkPath(path: string): string {
  if (splitPath(path).length > MAX_DEPTH + 1) throw tooDeep(path);
  if (path === '/' || !path.endsWith('/')) return path;
  throw new StoreError('INVALID_ARGUMENT', `The path ${quote(path)} ends in "/". Remove that.`);
}

export function sharedName(parent: string, name: string): StoreError {
  const path = joinPath(parent, name);
  return new StoreError(
    'INVALID_NAME',
    `${path} would name both a property and a child node, which JSON cannot hold. ` +
      'Rename one of them, or leave it out.',
    { path },
  );
}
