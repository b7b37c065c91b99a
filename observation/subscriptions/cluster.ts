/** A durable subscription on one member of a cluster. It stands by until it is that member's turn. */
import { sleep } from '../../core/base/clock.js';
import { quote, StoreError } from '../../core/base/errors.js';
import type { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { sequenceIn } from '../../core/journal/revision.js';
import type { CursorClaim } from '../../core/engine/cursors.js';
import type { Settings } from './options.js';
import { SubscriptionRunner, type Subscription } from './runner.js';

const CLAIM_MILLISECONDS = 500;
const WAIT_MILLISECONDS = 50;

export class ClusterSubscription implements Subscription {
  readonly name: string;
  private runner: SubscriptionRunner | undefined = undefined;
  private failure: unknown = undefined;
  private readonly stopping = new AbortController();
  private readonly finished: Promise<void>;

  constructor(
    private readonly store: EngineNodeStore,
    private readonly settings: Settings,
    private readonly claim: CursorClaim,
  ) {
    this.name = settings.name;
    this.finished = this.run();
  }

  get revision(): string {
    const saved = this.store.cursors.get(this.name);
    return this.runner?.revision ?? saved?.revision ?? this.claim.revision;
  }

  get lag(): number {
    return Math.max(0, this.store.log.head.sequence - sequenceIn(this.revision));
  }

  get error(): unknown {
    return this.runner ? this.runner.error : this.failure;
  }

  /** Whichever member does the work. */
  async caughtUp(revision?: string): Promise<void> {
    const { log, cursors } = this.store;
    this.store.checkOpen();
    const id = revision ?? log.head.id;
    const sequence = log.locate(id);
    for (;;) {
      const { runner } = this;
      try {
        if (runner) return await runner.caughtUp(id);
      } catch (error) {
        if (!runner?.isStopping) throw error;
      }
      await cursors.refresh().catch(this.store.diagnostics.ignore('read the cursors'));
      if (sequenceIn(cursors.get(this.name)?.revision ?? '') >= sequence) return;
      if (this.stopping.signal.aborted) {
        const message = `Subscription ${quote(this.name)} was closed before it caught up. Start it again.`;
        throw new StoreError('INVALID_STATE', message);
      }
      await sleep(WAIT_MILLISECONDS);
    }
  }

  async close(): Promise<void> {
    this.stopping.abort();
    const { runner } = this;
    await runner?.close();
    // A handler that is still running keeps the turn until it ends.
    if (!runner || runner.hasEnded) await this.finished;
  }

  /** Never rejects. Without the database it goes on asking. */
  private async run(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      try {
        const lease = await this.claim.tryLease(() => void this.runner?.close());
        this.failure = undefined;
        if (lease && !signal.aborted) {
          this.runner = new SubscriptionRunner(this.store, this.settings, lease);
          await this.runner.finished;
        }
      } catch (error) {
        this.failure = error;
      }
      await this.claim.endLease();
      this.runner = undefined;
      await sleep(CLAIM_MILLISECONDS, signal);
    }
    this.claim.release();
  }
}
