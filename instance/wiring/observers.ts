/** Adds the observers that modules bound to a store that has just opened. */
import { messageOf } from '../../core/base/errors.js';
import type { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { observe, type ChangeSet } from '../../observation/observe.js';
import type { ObserverBinding } from './bindings.js';
import type { Parts } from './container.js';

/** They last until the store closes. */
export function addObservers(store: EngineNodeStore, { observers, diagnostics }: Parts): void {
  const warn = (error: unknown): void =>
    diagnostics.warn(`An observer failed: ${messageOf(error)}`, { code: 'OBSERVER_FAILED', error });
  for (const observer of observers) {
    if (!takesChangeSets(observer)) {
      store.addObserver(observer);
      continue;
    }
    const handle = async (changeSet: ChangeSet): Promise<unknown> => observer.handler(changeSet);
    const start = (options: ObserverBinding['options']): void =>
      void observe(store, options).subscribe({
        next: (changeSet) => void handle(changeSet).catch(warn),
        error(error) {
          warn(error);
          // No one else could start it again.
          if (store.log.isSkipping) start({ ...options, since: undefined });
        },
      });
    start(observer.options);
  }
}

/** An observer of roots may well have a method of its own that is called `handler`. */
function takesChangeSets(observer: unknown): observer is ObserverBinding {
  const { handler, contentChanged } = Object(observer) as Record<string, unknown>;
  return typeof observer === 'object' && typeof handler === 'function' && !contentChanged;
}
