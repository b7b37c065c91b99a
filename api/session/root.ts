import { StoreError } from '../../core/base/errors.js';
import { CHILD_ORDER } from '../../core/tree/child-order.js';
import type { Delta } from '../../core/tree/delta.js';
import type { BlobInput } from '../../core/contracts/node-state.js';
import { joinPath, normalizePath, splitPath } from '../../core/paths/path.js';
import type { Blob } from '../../core/contracts/property-state.js';
import { QueryEngine } from '../../query/query-engine.js';
import type { AccessRules } from './access.js';
import type { ContentSession, Root, Tree } from './contract.js';
import { moveTree } from './move.js';
import { checkLive, Pending, type Login } from './pending.js';
import { SessionTree } from './tree.js';

export class SessionRoot implements Root {
  private readonly pending: Pending;

  constructor(
    private readonly session: ContentSession,
    private readonly login: Login,
    private readonly keep: (blob: Blob) => void,
  ) {
    this.pending = new Pending(login);
  }

  getTree(path: string): Tree {
    checkLive(this.login);
    let tree = SessionTree.top(this.pending);
    if (path !== '/') for (const name of splitPath(path)) tree = tree.getChild(name);
    return tree;
  }

  move(sourcePath: string, destPath: string): boolean {
    this.pending.checkIdle();
    return moveTree(this, this.pending, normalizePath(sourcePath), normalizePath(destPath));
  }

  rebase(): string[] {
    this.pending.rebase();
    return [...this.pending.unsettled.keys()];
  }

  refresh(): void {
    this.pending.refresh();
  }

  async commit(info: Readonly<Record<string, unknown>> = {}): Promise<void> {
    this.pending.checkIdle();
    if (typeof info !== 'object' || info === null || Array.isArray(info) || info instanceof Map) {
      const message = 'Give the commit info as a plain object, such as { message: "Add a page" }.';
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    if (typeof info.path === 'string') checkWithin(this.pending.delta(), info.path);
    const { userId, sessionId } = this.session;
    const message = typeof info.message === 'string' ? info.message : undefined;
    try {
      await this.pending.commit({ userId, sessionId, message, info });
    } catch (error) {
      throw withoutUnreadable(error, this.login.access);
    }
  }

  hasPendingChanges(): boolean {
    checkLive(this.login);
    return this.pending.exist();
  }

  getQueryEngine(): QueryEngine {
    const { login, pending } = this;
    checkLive(login);
    const { access } = login;
    return new QueryEngine(
      () => (checkLive(login), pending.base),
      access.root.readAll ? {} : { canRead: (path) => access.canRead(path) },
    );
  }

  async createBlob(bytes: BlobInput): Promise<Blob> {
    if (this.login.closed) (bytes as { destroy?(): void } | undefined)?.destroy?.();
    checkLive(this.login);
    const blob = await this.login.store.createBlob(bytes);
    this.keep(blob);
    return blob;
  }

  async getBlob(reference: string): Promise<Blob | null> {
    checkLive(this.login);
    return this.login.store.getBlob(reference);
  }

  getContentSession(): ContentSession {
    checkLive(this.login);
    return this.session;
  }
}

/** The subtree's own entry in its parent's order counts as part of it. */
function checkWithin(delta: Delta, commitPath: string): void {
  const refusal = (path: string): StoreError =>
    new StoreError(
      'INVALID_ARGUMENT',
      `The change to ${path} lies outside the commit path ${commitPath}. Nothing was saved. ` +
        'Give a path that holds every pending change, or none.',
      { path },
    );
  const names = splitPath(commitPath);
  let path = '/';
  for (const [index, name] of names.entries()) {
    const isParent = index === names.length - 1;
    const othersIn = (order: Delta['properties'][number]['after']): string | undefined =>
      order
        ?.getValues('String')
        .filter((other) => other !== name)
        .join('/');
    for (const { name: property, before, after } of delta.properties) {
      if (property !== CHILD_ORDER) throw refusal(joinPath(path, property));
      if (!isParent || othersIn(before) !== othersIn(after)) throw refusal(path);
    }
    const outside = delta.children.find(
      (child) => child.name !== name || !(isParent || child.delta),
    );
    if (outside) throw refusal(joinPath(path, outside.name));
    const below = delta.children[0]?.delta;
    if (below === undefined) return;
    [delta, path] = [below, joinPath(path, name)];
  }
}

/** A hook, such as that of a unique index, may name the node that a change collides with. */
export function withoutUnreadable(error: unknown, access: AccessRules): unknown {
  if (!(error instanceof StoreError) || error.code === 'ACCESS_DENIED') return error;
  const named = error.paths ?? (error.path === undefined ? [] : [error.path]);
  const paths = named.filter((path) => access.canRead(path));
  if (paths.length === named.length) return error;
  return new StoreError(
    error.code,
    `The commit was refused because of content that this login may not read. Nothing was saved. ` +
      `Undo or alter the change${paths.length > 0 ? ` to ${paths.slice(0, 10).join(', ')}` : ''}.`,
    { paths },
  );
}
