import { randomUUID } from 'node:crypto';
import { clock } from '../base/clock.js';
import { hasCode, StoreError } from '../base/errors.js';
import type { ClusterValues } from '../cluster/values.js';
import { CHECKPOINT, rangeOf, readJson, writeJson } from '../journal/keys.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';
import type { WriteQueue } from '../journal/write-queue.js';

export interface Checkpoint {
  readonly revision: string;
  readonly created: number;
  /** Absent for one that lasts until it is released. */
  readonly expires?: number;
  readonly properties: Readonly<Record<string, string>>;
}

const SHARED = 'checkpoint/';

/** Named revisions. They are all held in memory, so that listing them is synchronous. */
export class Checkpoints {
  private readonly all = new Map<string, Checkpoint>();
  /** Those on their way to the storage. */
  private readonly creating = new Set<Checkpoint>();
  /** In a cluster, where they are kept instead of in the storage. */
  cluster: ClusterValues | undefined = undefined;

  constructor(private readonly writes: WriteQueue) {}

  share(values: ClusterValues): void {
    this.cluster = values;
    values.onChange.add(() => this.replaceAll(values.under<Checkpoint>(SHARED)));
  }

  /** In a cluster, finds what other members have made or released since the last poll. */
  async refresh(): Promise<void> {
    await this.cluster?.refresh();
  }

  async load(storage: Storage): Promise<void> {
    const found: [string, Checkpoint][] = [];
    for await (const [key, value] of storage.scan(rangeOf(CHECKPOINT))) {
      const id = key.toString('utf8', 1);
      found.push([id, readJson(storage, `checkpoint ${id}`, key, value)]);
    }
    this.replaceAll(found);
  }

  private replaceAll(found: [string, Checkpoint][]): void {
    this.all.clear();
    found.sort(([, a], [, b]) => a.created - b.created);
    for (const [id, checkpoint] of found) this.all.set(id, checkpoint);
  }

  /** Undefined once it has expired. */
  get(id: string): Checkpoint | undefined {
    const checkpoint = this.all.get(id);
    return (checkpoint?.expires ?? Infinity) > clock.now() ? checkpoint : undefined;
  }

  /** Oldest first. */
  list(): string[] {
    return [...this.all.keys()].filter((id) => this.get(id));
  }

  /** What gives a storage of its own the same checkpoints. */
  asWrites(): StorageWrite[] {
    return this.list().map((id) => writeJson(keyFor(id), this.all.get(id)));
  }

  expired(): string[] {
    return [...this.all.keys()].filter((id) => !this.get(id));
  }

  /** What collection must keep. */
  revisions(): string[] {
    const live = this.list().map((id) => this.all.get(id)!);
    return [...live, ...this.creating].map(({ revision }) => revision);
  }

  async create(
    revision: string,
    lifetime: number,
    properties: Checkpoint['properties'],
  ): Promise<string> {
    if (typeof lifetime !== 'number' || !(lifetime > 0)) {
      const message = `A lifetime of ${String(lifetime)} is not valid. Give milliseconds above 0.`;
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    if (
      typeof properties !== 'object' ||
      properties === null ||
      Object.values(properties).some((value) => typeof value !== 'string')
    ) {
      const message = "Give a checkpoint's properties as an object whose values are strings.";
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    const id = randomUUID();
    const created = clock.now();
    const expires = lifetime === Infinity ? undefined : created + lifetime;
    const checkpoint = { revision, created, expires, properties: { ...properties } };
    await this.put(id, checkpoint).catch(async (error: unknown) => {
      if (!this.cluster || !hasCode(error, 'REVISION_EXPIRED')) throw error;
      // This member's head was behind another's collection.
      const { engine } = this.cluster;
      await engine.catchUp();
      await this.put(id, { ...checkpoint, revision: engine.head.id });
    });
    return id;
  }

  /** Also for one that keeps the id and the dates that it has in another store. */
  async put(id: string, checkpoint: Checkpoint): Promise<void> {
    if (this.cluster) {
      await this.cluster.set(SHARED + id, checkpoint);
      return this.cluster.confirm(SHARED + id, checkpoint.revision);
    }
    this.writes.stage(writeJson(keyFor(id), checkpoint));
    this.creating.add(checkpoint);
    try {
      await this.writes.flush();
    } finally {
      this.creating.delete(checkpoint);
    }
    this.all.set(id, checkpoint);
  }

  /** By default all of them, expired or not. */
  async release(ids: readonly string[] = [...this.all.keys()]): Promise<void> {
    if (this.cluster) {
      for (const id of ids) await this.cluster.set(SHARED + id);
      return;
    }
    for (const id of ids) if (this.all.has(id)) this.writes.stage({ key: keyFor(id) });
    await this.writes.flush();
    for (const id of ids) this.all.delete(id);
  }
}

function keyFor(id: string): Buffer {
  return Buffer.from(CHECKPOINT + id);
}
