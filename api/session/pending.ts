/** The changes of one root: its builder, and what its trees need in order to keep up. */
import type { CommitOptions } from '../../core/contracts/commit-info.js';
import { rebaseDelta } from '../../core/commit/rebase.js';
import { StoreError } from '../../core/base/errors.js';
import { checkGuard, replayOnto } from '../../core/commit/guarded-delta.js';
import type { NodeStore } from '../../core/contracts/node-store.js';
import type { Builder } from '../../core/tree/builder.js';
import { isEmpty, type Delta } from '../../core/tree/delta.js';
import type { Draft } from '../../core/tree/draft.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import type { Node } from '../../core/tree/node.js';
import { isWithin } from '../../core/paths/path.js';
import { accessDenied, type AccessRules } from './access.js';
import { conflictError, resolverOf } from './conflict-handlers.js';
import type { ConflictHandler, Unsettled } from './conflict-handlers.js';

/** What the roots of a session share. */
export interface Login {
  readonly store: NodeStore;
  readonly access: AccessRules;
  readonly handlers: readonly ConflictHandler[];
  closed: boolean;
}

/** Points forwards only, so a move is kept just as long as a handle has yet to follow it. */
export interface MoveLink {
  next?: { readonly from: string; readonly to: string; readonly link: MoveLink };
}

/** A time during which the root does not change. What a tree looked up holds until it is over. */
export interface Epoch {
  readonly pending: Pending;
  readonly login: Login;
  readonly top: Draft | Node;
  readonly moves: MoveLink;
  isOver: boolean;
}

export function checkLive(login: Login): void {
  if (!login.closed) return;
  throw new StoreError('INVALID_STATE', 'This session is closed. Log in again for a new one.');
}

export class Pending {
  builder: Builder;
  epoch: Epoch;
  /** The conflicts that a rebase left. */
  unsettled: Unsettled = new Map();
  /** The destination of a move that the commit has to refuse. */
  violation: string | undefined = undefined;
  private committing = false;

  constructor(readonly login: Login) {
    this.builder = login.store.getRoot().builder() as Builder;
    this.epoch = { pending: this, login, top: this.base.content, moves: {}, isOver: false };
  }

  get base(): Node {
    return this.builder.workspace.base;
  }

  delta(): Delta {
    return this.builder.workspace.root.delta();
  }

  exist(): boolean {
    return this.unsettled.size > 0 || this.violation !== undefined || !isEmpty(this.delta());
  }

  checkIdle(): void {
    checkLive(this.login);
    if (!this.committing) return;
    throw new StoreError('INVALID_STATE', 'This root is being committed. Await the commit first.');
  }

  /** Every edit goes through here. */
  edit<T>(change: (root: Builder) => T): T {
    this.checkIdle();
    try {
      return change(this.builder);
    } finally {
      this.advance(this.builder.workspace.root);
    }
  }

  /** A write to `path` settles the conflicts at, above and below it. */
  settle(path: string): void {
    for (const item of this.unsettled.keys()) {
      if (isWithin(item, path) || isWithin(path, item)) this.unsettled.delete(item);
    }
  }

  moved(from: string, to: string): void {
    for (const [path, type] of [...this.unsettled]) {
      if (!isWithin(path, from)) continue;
      this.unsettled.delete(path);
      this.unsettled.set(to + path.slice(from.length), type);
    }
    const link: MoveLink = {};
    this.epoch.moves.next = { from, to, link };
    this.advance(this.builder.workspace.root, link);
  }

  refresh(): void {
    this.checkIdle();
    this.startFrom(this.login.store.getRoot());
  }

  rebase(): void {
    this.checkIdle();
    const head = this.login.store.getRoot();
    if (head === (this.base as NodeState)) return;
    const builder = head.builder() as Builder;
    for (const [path, type] of this.replayOn(builder, this.delta())) this.unsettled.set(path, type);
    this.builder = builder;
    this.advance(builder.workspace.root);
  }

  async commit(options: CommitOptions): Promise<void> {
    this.checkIdle();
    if (this.violation !== undefined) throw accessDenied('move a node to', this.violation);
    if (this.unsettled.size > 0) throw conflictError(this.unsettled);
    const delta = this.delta();
    if (isEmpty(delta)) return this.refresh();
    this.committing = true;
    try {
      const root = await this.login.store.update((head) => {
        const unsettled = this.replayOn(head as Builder, delta);
        if (unsettled.size > 0) throw conflictError(unsettled);
      }, options);
      this.startFrom(root);
    } finally {
      this.committing = false;
    }
  }

  /** Makes the same changes in a new builder. This root's own stays as it is. */
  private replayOn({ workspace }: Builder, delta: Delta): Unsettled {
    const { handlers, access } = this.login;
    const unsettled: Unsettled = new Map();
    checkGuard(delta, workspace.scope?.guard);
    const resolver = resolverOf(handlers, access, unsettled);
    const rebased = rebaseDelta(delta, workspace.base.content, resolver, this.base.content);
    replayOnto(workspace.root, rebased);
    workspace.restoreMoves(this.builder.workspace.moves());
    return unsettled;
  }

  private startFrom(root: NodeState): void {
    this.builder = root.builder() as Builder;
    this.unsettled = new Map();
    this.violation = undefined;
    this.advance(this.base.content);
  }

  private advance(top: Draft | Node, moves = this.epoch.moves): void {
    this.epoch.isOver = true;
    this.epoch = { pending: this, login: this.login, top, moves, isOver: false };
  }
}
