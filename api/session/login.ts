import { randomUUID } from 'node:crypto';
import { firstValueFrom, ReplaySubject } from 'rxjs';
import { StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { NodeStore } from '../../core/contracts/node-store.js';
import { whileHeld } from '../../core/engine/spill.js';
import { Builder } from '../../core/tree/builder.js';
import { EMPTY_NODE } from '../../core/tree/node.js';
import type { Blob } from '../../core/contracts/property-state.js';
import type { ObserveOptions } from '../../observation/observe.js';
import { AccessRules, type AccessOptions } from './access.js';
import type { ConflictHandler } from './conflict-handlers.js';
import type { ContentSession, Root } from './contract.js';
import { warnOfIdleGlobs } from './idle-rules.js';
import { observeAs, until } from './observe.js';
import { checkLive, type Login } from './pending.js';
import { SessionRoot } from './root.js';

export interface LoginOptions extends AccessOptions {
  /** Recorded with each commit. Nothing checks it. */
  readonly userId?: string;
  /** Asked in order, before the defaults. */
  readonly conflictHandlers?: readonly ConflictHandler[];
}

/** Without rules, the session reads and writes everything. Closing it leaves the store open. */
export function login(store: NodeStore, options: LoginOptions = {}): ContentSession {
  if (typeof store?.getRoot !== 'function') {
    const message = 'login needs a store. For an instance, pass instance.store.';
    throw new StoreError('INVALID_ARGUMENT', message);
  }
  checkOptions('login', options, {
    userId: is.text,
    read: is.checkedLater,
    write: is.checkedLater,
    conflictHandlers: is.listOf(is.func, 'a list of functions'),
  });
  const { userId, read, write, conflictHandlers = [] } = options;
  const access = new AccessRules({ read, write });
  warnOfIdleGlobs(store, { read, write });
  return new Session({ store, access, handlers: [...conflictHandlers], closed: false }, userId);
}

class Session implements ContentSession {
  readonly sessionId = randomUUID();
  private readonly end = new ReplaySubject<void>(1);
  /** Never merged. It names the session's blobs, and collection keeps what it names. */
  private blobs: Builder | undefined = undefined;

  constructor(
    private readonly login: Login,
    readonly userId: string | undefined,
  ) {}

  getLatestRoot(): Root {
    checkLive(this.login);
    return new SessionRoot(this, this.login, (blob) => this.keep(blob));
  }

  observe(options?: ObserveOptions): ReturnType<ContentSession['observe']> {
    checkLive(this.login);
    return until(observeAs(this.login.store, this.login.access, options), this.end);
  }

  close(): void {
    if (this.login.closed) return;
    this.login.closed = true;
    this.blobs = undefined;
    this.end.next();
  }

  private keep(blob: Blob): void {
    if (this.login.closed) return;
    if (this.blobs === undefined) {
      const { scope } = (this.login.store.getRoot().builder() as Builder).workspace;
      this.blobs = Builder.on(EMPTY_NODE, scope && { ...scope, guard: undefined });
      void whileHeld(this.blobs, () => firstValueFrom(this.end));
    }
    this.blobs.child(blob.id).setProperty('data', blob);
  }
}
