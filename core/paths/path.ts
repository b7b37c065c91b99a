/** Names are opaque text. A path is `/`, or names each led by `/`. */
import { quote, StoreError } from '../base/errors.js';
import { MAX_NAME_BYTES } from '../base/limits.js';
import type { NodeState } from '../contracts/node-state.js';

/** @throws INVALID_NAME or LIMIT_EXCEEDED unless `name` can name a node or a property. */
export function checkName(name: string): void {
  if (
    typeof name !== 'string' ||
    name === '' ||
    name === '.' ||
    name === '..' ||
    name.includes('/') ||
    !name.isWellFormed()
  ) {
    throw new StoreError(
      'INVALID_NAME',
      `${typeof name === 'string' ? quote(name) : String(name)} is not a name. ` +
        'Use any text but "", "." or "..", without "/" or a lone surrogate.',
    );
  }
  if (name.length * 3 > MAX_NAME_BYTES && Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new StoreError(
      'LIMIT_EXCEEDED',
      `The name ${quote(name)} passes the name limit of 4 KiB. Use a shorter one.`,
    );
  }
}

/** The names of an absolute path. One trailing slash is ignored. */
export function splitPath(path: string): string[] {
  if (typeof path !== 'string' || !path.startsWith('/')) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${quote(String(path))} is not an absolute path. Start it with "/".`,
    );
  }
  const names = path.slice(1).split('/');
  if (names.at(-1) === '') names.pop();
  if (names.some((name) => name === '' || name === '.' || name === '..')) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `The path ${quote(path)} has an empty, "." or ".." step. Write it out in full.`,
    );
  }
  names.forEach(checkName);
  return names;
}

export function toPath(names: readonly string[]): string {
  return `/${names.join('/')}`;
}

export function normalizePath(path: string): string {
  return toPath(splitPath(path));
}

export function joinPath(parent: string, name: string): string {
  return parent === '/' ? `/${name}` : `${parent}/${name}`;
}

/** The root is its own parent. */
export function parentPath(path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/';
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** Whether `path` is `ancestor` or lies below it. Both are normalized. */
export function isWithin(path: string, ancestor: string): boolean {
  return (
    ancestor === '/' ||
    (path.startsWith(ancestor) &&
      (path.length === ancestor.length || path[ancestor.length] === '/'))
  );
}

/**
 * Follows a path from `root`, a state or a builder, which stands for `/`. It creates nothing, so the
 * result may not `exists()`.
 */
export function nodeAt<T extends { getChildNode(name: string): T } = NodeState>(
  root: { getChildNode(name: string): T } & NoInfer<T>,
  path: string,
): T {
  if (typeof root?.getChildNode !== 'function') {
    const message = 'nodeAt needs a node state or a builder. For a store, pass store.getRoot().';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  return splitPath(path).reduce<T>((node, name) => node.getChildNode(name), root);
}
