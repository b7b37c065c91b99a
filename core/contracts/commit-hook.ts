import { StoreError } from '../base/errors.js';
import type { NodeState } from './node-state.js';
import type { CommitInfo } from './commit-info.js';

/**
 * Sees every commit after its rebase. It returns the tree to store, or throws to refuse.
 * Commits wait for it, so another commit to the same store that it awaits is refused.
 */
export interface CommitHook {
  processCommit(
    before: NodeState,
    after: NodeState,
    info: CommitInfo,
  ): NodeState | Promise<NodeState>;
}

/** One hook, a bare function, or several that run in order. */
export type Hooks = CommitHook | CommitHook['processCommit'] | readonly Hooks[];

export function toHookList(hooks: Hooks | undefined | null): CommitHook[] {
  if (hooks === undefined || hooks === null) return [];
  if (Array.isArray(hooks)) return hooks.flatMap(toHookList);
  if (typeof hooks === 'function') return [{ processCommit: hooks }];
  if (typeof (hooks as CommitHook).processCommit === 'function') return [hooks as CommitHook];
  throw new StoreError(
    'INVALID_ARGUMENT',
    'A commit hook is a function or has a processCommit method. ' +
      'To give only commit info, call merge(builder, undefined, info).',
  );
}

const refusals = new WeakSet<object>();

/** Notes that a hook threw `error`, which callers still get as it is. */
export function asRefusal<T>(error: T): T {
  if (error instanceof Object) refusals.add(error);
  return error;
}

/** A failed system call is no verdict on a commit. Only a user's code throws what is no object. */
export function isRefusal(error: unknown): boolean {
  if (error instanceof Object) return refusals.has(error) && !('syscall' in error);
  return true;
}
