/** The order of an engine's commits: each is made in a turn, and published once it is durable. */
import { Mutex, settled } from '../base/mutex.js';
import type { Callbacks } from './callbacks.js';
import { pacer } from '../base/pacer.js';
import type { Records } from '../journal/records.js';
import type { Revision } from '../journal/revision.js';

/**
 * Gets ready to show a revision, and never rejects. Its result is called just before that revision
 * becomes the head. Undefined if there is nothing to do.
 */
export type BeforePublishing = (revision: Revision) => Promise<() => void> | undefined;

export class CommitQueue {
  beforePublishing: BeforePublishing | undefined = undefined;
  private readonly turns = new Mutex();
  /** Settles when the newest revision is the head. */
  published: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly callbacks: Callbacks,
    private readonly records: Records,
    private readonly makeHead: (revision: Revision) => void,
  ) {}

  /** Resolves when the turns asked for so far have ended. */
  get ended(): Promise<void> {
    return this.turns.idle;
  }

  /** Runs `work` when the turns before it have ended. Their revisions may not be durable yet. */
  take<T>(work: () => Promise<T>): Promise<T> {
    return this.callbacks.guard(this.turns.run, work);
  }

  /**
   * As `take`, but whatever the outcome, it settles only once the head has caught up with what
   * `work` saw or published. If that write fails, so does the call, unless `isSavedElsewhere`.
   */
  async takeToHead<T>(work: () => Promise<T>, isSavedElsewhere = false): Promise<T> {
    let published: Promise<unknown> | undefined;
    try {
      return await this.take(async () => {
        try {
          return await work();
        } finally {
          published = this.published;
        }
      });
    } finally {
      await (isSavedElsewhere && published ? settled(published) : published);
    }
  }

  /** Makes the revision the head once all that is staged is written. Call it in a turn. */
  publish(revision: Revision): void {
    this.published = this.publishAfter(this.published, this.records.flush(), revision);
    // The turn may go on for a while before it looks.
    void settled(this.published);
  }

  /** One at a time, so that the callers of a whole batch do not all go on in one turn. */
  private async publishAfter(
    previous: Promise<unknown>,
    written: Promise<void>,
    revision: Revision,
  ): Promise<void> {
    await previous;
    await written;
    if (pacer.isDue()) await pacer.pause();
    const getting = this.beforePublishing?.(revision);
    if (getting) (await getting)();
    this.makeHead(revision);
  }
}
