/** A program's way to an instance that another machine serves. */
import { StoreError } from '../core/base/errors.js';
import { checkOptions, is } from '../core/base/options.js';
import type { PropertyType } from '../core/contracts/property-state.js';
import { normalizePath, splitPath } from '../core/paths/path.js';
import { Transport, type ConnectOptions } from './transport.js';

export type { ConnectOptions };

type Scalar = string | number | boolean;

/** By name. Every value is text, and a binary's is its SHA-256. */
type RemoteProperties = Record<
  string,
  { readonly type: PropertyType; readonly multiple: boolean; readonly values: readonly string[] }
>;

interface RemoteNode {
  readonly path: string;
  readonly name: string;
  readonly mount: string;
  readonly hash: string;
  readonly props: RemoteProperties;
  readonly childCount: number;
  /** One page of them. */
  readonly children: readonly RemoteNode[];
}

/** It holds nothing open, so there is nothing to close. */
export interface Connection {
  /** A node with a page of its children, and the revision that they were read at. */
  getNode(
    path: string,
    options?: { revision?: string; depth?: number; offset?: number; limit?: number },
  ): Promise<RemoteNode & { readonly revision: string }>;
  /** JCR-SQL2, on the head. */
  query(
    statement: string,
    options?: { bindings?: Record<string, Scalar | Scalar[]>; offset?: number; limit?: number },
  ): Promise<{
    readonly columns: readonly string[];
    readonly rows: readonly { readonly path: string; readonly values: RemoteProperties }[];
    readonly truncated: boolean;
  }>;
  /**
   * Commits a JSOP diff. `base` is the revision that it was written for.
   * @throws CONFLICT if a commit after `base` changed one of the same items.
   * @throws COMMIT_UNKNOWN if the answer was lost.
   */
  commit(
    jsop: string,
    options?: { base?: string; message?: string },
  ): Promise<{ readonly revision: string }>;
}

const COUNT = is.wholeNumberIn(0, Number.MAX_SAFE_INTEGER, 'a whole number, 0 or more');
const PAGE = { offset: COUNT, limit: COUNT };

/**
 * Sends nothing until a method is called. Each acts with the token's role and path rules.
 * @throws INVALID_ARGUMENT for plain HTTP to another machine, without `allowHttp`.
 */
export function connect(url: string | URL, options: ConnectOptions = {}): Connection {
  // A token given in place of the options must not be quoted back.
  if (typeof options === 'string') {
    throw new StoreError('INVALID_ARGUMENT', 'Give connect the token as { token }.');
  }
  checkOptions('connect', options, { token: is.checkedLater, allowHttp: is.flag });
  const transport = new Transport(url, options);
  return {
    async getNode(path, query = {}) {
      checkOptions('getNode', query, { revision: is.filledText, depth: COUNT, ...PAGE });
      const names = splitPath(normalizePath(path)).map(encodeURIComponent);
      return transport.json({ method: 'GET', route: `api/nodes/${names.join('/')}`, query });
    },
    async query(statement, given = {}) {
      checkOptions('query', given, { bindings: is.checkedLater, ...PAGE });
      const [body, bodyType] = [JSON.stringify({ statement, ...given }), 'application/json'];
      return transport.json({ method: 'POST', route: 'api/query', body, bodyType });
    },
    async commit(body, query = {}) {
      checkOptions('commit', query, { base: is.filledText, message: is.text });
      if (typeof body !== 'string') {
        throw new StoreError('INVALID_ARGUMENT', 'Give commit a JSOP diff, as text.');
      }
      const sent = { query, body, bodyType: 'text/plain; charset=utf-8', writes: true };
      return transport.json({ method: 'POST', route: 'api/commit', ...sent });
    },
  };
}
