/** What the readers and writers of a store's records share with its collection. */
import { Mutex } from '../base/mutex.js';
import type { Workspace } from '../tree/workspace.js';
import { KeyFilter, type KeySet } from '../base/key-set.js';

/** What other processes that write through this one still need. */
export interface HeldElsewhere {
  /** The oldest of their heads, or Infinity. */
  readonly head: number;
  readonly records: readonly string[];
  readonly binaries: readonly string[];
}

/**
 * It concerns only the trees that this process holds, so none of this is stored.
 * Until the first collection, it costs a commit nothing.
 */
export class Barrier {
  /** Whether a collection has begun, or a failed write has lost records, since the store was opened. */
  isRaised = false;
  /** Where another process collects, so a commit looks for every binary that it takes. */
  isShared = false;
  /** While one runs: the records staged since it last looked. */
  written: string[] | undefined = undefined;
  /** While a sweep is incomplete: the records known to be whole. Any other may have lost a child. */
  whole: KeySet | undefined = undefined;
  /** Set for good by a sweep that failed half way. */
  doubtsAll = false;
  /** Counts the batches of deletions. A commit that was made elsewhere before one is made again. */
  sweeps = 0;
  askOthers: (() => Promise<HeldElsewhere>) | undefined = undefined;
  private hasMissedDeletions = false;
  private deleted: KeyFilter | undefined = undefined;
  private readonly builders = new Set<WeakRef<Workspace>>();
  private readonly mutex = new Mutex();

  noteDeleted(key: string): void {
    (this.deleted ??= new KeyFilter()).add(key);
  }

  /** Another process may have deleted records, and there is no telling which. */
  noteUnknownDeletions(): void {
    this.isRaised = this.hasMissedDeletions = true;
  }

  /** Never false for a record that was noted, and seldom true for another. */
  wasDeleted(key: string): boolean {
    return this.hasMissedDeletions || (this.deleted?.mayHave(key) ?? false);
  }

  /** False if the record is sure to be stored, with every record and binary below it. */
  doubts(key: string): boolean {
    if (!this.isRaised) return false;
    return (
      this.doubtsAll || this.wasDeleted(key) || (this.whole !== undefined && !this.whole.has(key))
    );
  }

  /** Nothing is deleted while `work` runs. Take a commit's turn before this, never inside it. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.mutex.run(work);
  }

  /** Collection keeps a builder's base and edits, for as long as it has any and is reachable. */
  hold(workspace: Workspace): void {
    if (!this.held().includes(workspace)) this.builders.add(new WeakRef(workspace));
  }

  release(workspace: Workspace): void {
    for (const weak of this.builders) if (weak.deref() === workspace) this.builders.delete(weak);
  }

  held(): Workspace[] {
    const found: Workspace[] = [];
    for (const weak of this.builders) {
      const workspace = weak.deref();
      if (workspace) found.push(workspace);
      else this.builders.delete(weak);
    }
    return found;
  }
}
