/** A member's copy of its cluster's small values: checkpoints, cursors and the horizon. */
import { hasCode, StoreError } from '../base/errors.js';
import { followHorizon } from './follow-horizon.js';
import type { Engine } from '../engine/engine.js';
import { sequenceIn } from '../journal/revision.js';
import type { SharedStorage } from '../contracts/shared-storage.js';

const HORIZON = 'horizon';
/** The newest that can no longer be taken back. Replicas follow this one. */
const FINAL_HORIZON = 'final-horizon';

/** What the newest collection keeps. It is announced before anything is deleted. */
export interface Horizon {
  readonly first: number;
  readonly kept: readonly number[];
}

/** Makes a member use its cluster's checkpoints and cursors. Call it once, as the engine opens. */
export async function joinValues(engine: Engine, shared: SharedStorage): Promise<ClusterValues> {
  const values = new ClusterValues(engine, shared);
  engine.checkpoints.share(values);
  engine.cursors.share(values);
  engine.records.barrier.isShared = true;
  await values.refresh().catch((error: unknown) => {
    if (!hasCode(error, 'STORE_UNAVAILABLE')) throw error;
  });
  const follow = followHorizon(engine);
  engine.replication!.onPoll.add(async () => {
    await values.refresh();
    follow(values.get<Horizon>(FINAL_HORIZON));
  });
  return values;
}

export class ClusterValues {
  readonly onChange = new Set<() => void>();
  private texts = new Map<string, string>();
  /** Orders reads and this member's writes, so that a slow read undoes nothing newer. */
  private clock = 0;
  private lastRead = 0;
  private readonly written = new Map<string, number>();

  constructor(
    readonly engine: Engine,
    readonly shared: SharedStorage,
  ) {}

  text(key: string): string | undefined {
    return this.texts.get(key);
  }

  get<T>(key: string): T | undefined {
    const text = this.texts.get(key);
    return text === undefined ? undefined : (JSON.parse(text) as T);
  }

  /** By the rest of their keys. */
  under<T>(prefix: string): [string, T][] {
    const keys = [...this.texts.keys()].filter((key) => key.startsWith(prefix));
    return keys.map((key) => [key.slice(prefix.length), this.get<T>(key)!]);
  }

  /** A value shows only once the revision that it names is local. */
  async refresh(): Promise<void> {
    const started = ++this.clock;
    const texts = await this.shared.listValues('');
    const changed = [...texts].filter(([key, text]) => this.texts.get(key) !== text);
    const isAhead = ([, text]: [string, string]): boolean =>
      sequenceIn(JSON.parse(text).revision ?? '') > this.engine.head.sequence;
    if (changed.some(isAhead)) await this.engine.catchUp();
    if (started < this.lastRead) return;
    this.lastRead = started;
    for (const [key, time] of this.written) {
      if (time < started) this.written.delete(key);
      else if (this.texts.has(key)) texts.set(key, this.texts.get(key)!);
      else texts.delete(key);
    }
    if (
      [...texts].every(([key, text]) => this.texts.get(key) === text) &&
      texts.size === this.texts.size
    )
      return;
    this.texts = texts;
    this.changed();
  }

  async swap(key: string, expected: string | undefined, text?: string): Promise<boolean> {
    if (!(await this.shared.swapValue(key, expected, text))) return false;
    this.written.set(key, ++this.clock);
    if (text === undefined) this.texts.delete(key);
    else this.texts.set(key, text);
    this.changed();
    return true;
  }

  /** Whatever is there. Undefined deletes. */
  async set(key: string, value?: object): Promise<void> {
    const text = value && JSON.stringify(value);
    while (!(await this.swap(key, (await this.shared.listValues(key)).get(key), text)));
  }

  /** For the member that collects, which must then read the values again. */
  async announce(next: Horizon, isFinal: boolean): Promise<void> {
    // A replica may still have revisions that the cluster has given up.
    const before = await this.horizon(FINAL_HORIZON);
    if (before && before.first > next.first) {
      next = { first: before.first, kept: [...new Set([...before.kept, ...next.kept])] };
    }
    await this.set(HORIZON, next);
    if (isFinal) await this.set(FINAL_HORIZON, next);
  }

  /**
   * Call it after storing a value that names `revision`. Either a collection then finds the value,
   * or this finds the collection's horizon, and takes the value back.
   */
  async confirm(key: string, revision: string): Promise<void> {
    const horizon = await this.horizon(HORIZON);
    const sequence = sequenceIn(revision);
    if (!horizon || sequence >= horizon.first || horizon.kept.includes(sequence)) return;
    await this.set(key);
    throw new StoreError(
      'REVISION_EXPIRED',
      `The cluster no longer keeps revision ${revision}. Use a later one.`,
    );
  }

  private async horizon(key: string): Promise<Horizon | undefined> {
    const text = (await this.shared.listValues(key)).get(key);
    return text === undefined ? undefined : (JSON.parse(text) as Horizon);
  }

  private changed(): void {
    for (const listener of this.onChange) listener();
  }
}
