import { Observable, Subscriber, type Observer, type OperatorFunction } from 'rxjs';
import type { Subscription, TeardownLogic } from 'rxjs';
import type { Diagnostics } from '../core/contracts/diagnostics.js';
import { isolate, warn } from '../core/engine/observers.js';

type Next<T> = (value: T) => void;

/**
 * RxJS rethrows a subscriber's error from a timer, which ends the process. Here it becomes a
 * warning, as does an error that the subscriber has no handler for. `pipe` keeps that.
 */
export class IsolatedObservable<T> extends Observable<T> {
  constructor(
    private readonly diagnostics: Diagnostics,
    subscribe: (subscriber: Subscriber<T>) => TeardownLogic,
  ) {
    super(subscribe);
  }

  override subscribe(
    first?: Partial<Observer<T>> | Next<T> | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    // An operator, which passes errors down its own chain.
    if (first instanceof Subscriber) return super.subscribe(first);
    const to = first && typeof first === 'object' ? first : { next: first, error, complete };
    const { diagnostics } = this;
    return super.subscribe({
      next: (value) => isolate(diagnostics, () => to.next?.(value)),
      error: (reason) =>
        isolate(diagnostics, () => (to.error ? to.error(reason) : warn(diagnostics, reason))),
      complete: () => isolate(diagnostics, () => to.complete?.()),
    });
  }

  override pipe(...operators: OperatorFunction<never, unknown>[]): Observable<never> {
    const piped = super.pipe(...(operators as [])) as Observable<never>;
    return new IsolatedObservable(this.diagnostics, (subscriber) => piped.subscribe(subscriber));
  }
}
