/** Where each durable subscription has got to. Saving a cursor is a write, but not a commit. */
import { clock } from '../base/clock.js';
import { quote, StoreError } from '../base/errors.js';
import { CursorClaim, CURSORS, removeCursor } from '../cluster/cursor.js';
import type { ClusterValues } from '../cluster/values.js';
import { CURSOR, rangeOf, readJson, writeJson } from '../journal/keys.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';
import type { WriteQueue } from '../journal/write-queue.js';

export interface Cursor {
  /** The last revision dealt with. Collection must keep it, and every later one. */
  readonly revision: string;
  /** When it was saved, in milliseconds. */
  readonly updated: number;
}

/** The sole right to move one cursor. It is all that a running subscription knows of storage. */
export interface CursorLease {
  /** Where the cursor was when it was taken. */
  readonly revision: string;
  /** Once it resolves, the place survives a crash. A power cut may bring back an earlier one. */
  save(revision: string): Promise<void>;
  release(): void;
}

export interface CursorHolder {
  /** Where a new cursor starts. It is not asked about one that exists. */
  start(): string;
  /** Called as the store begins to close. The store takes writes until it resolves. */
  stop(): Promise<void>;
}

/** They are all held in memory, so that listing them is synchronous. */
export class Cursors {
  private readonly all = new Map<string, Cursor>();
  private readonly holders = new Map<string, CursorHolder>();
  private cluster: ClusterValues | undefined = undefined;

  constructor(
    private readonly writes: WriteQueue,
    private readonly checkWritable: () => void,
  ) {}

  share(values: ClusterValues): void {
    this.cluster = values;
    values.onChange.add(() => {
      this.all.clear();
      for (const [name, cursor] of values.under<Cursor>(CURSORS)) this.all.set(name, cursor);
    });
  }

  /** In a cluster, finds what other members have saved since the last poll. */
  async refresh(): Promise<void> {
    await this.cluster?.refresh();
  }

  async load(storage: Storage): Promise<void> {
    for await (const [key, value] of storage.scan(rangeOf(CURSOR))) {
      const name = key.toString('utf8', 1);
      this.all.set(name, readJson(storage, `subscription ${quote(name)}`, key, value));
    }
  }

  get(name: string): Cursor | undefined {
    return this.all.get(name);
  }

  /** The names, sorted. */
  list(): string[] {
    return [...this.all.keys()].sort();
  }

  /** What gives a storage of its own the same cursors. */
  asWrites(): StorageWrite[] {
    return [...this.all].map(([name, { revision, updated }]) =>
      writeJson(keyFor(name), { revision, updated }),
    );
  }

  isTaken(name: string): boolean {
    return this.holders.has(name);
  }

  /** Creates the cursor if it is new. @throws INVALID_STATE while another holds it. */
  async take(name: string, holder: CursorHolder): Promise<CursorLease> {
    this.checkFree(name);
    const known = this.all.get(name);
    const revision = known?.revision ?? holder.start();
    const release = (): void => void this.holders.delete(name);
    this.holders.set(name, holder);
    try {
      if (!known) {
        // Listed before it is written, so that collection cannot pass it meanwhile.
        const cursor = { revision, updated: clock.now() };
        this.all.set(name, cursor);
        this.writes.stage(writeJson(keyFor(name), cursor));
        await this.writes.flush();
      }
    } catch (error) {
      this.all.delete(name);
      release();
      throw error;
    }
    return { revision, save: (next) => this.save(name, next), release };
  }

  /** As `take`, in a cluster, where each member may claim the cursor and one at a time moves it. */
  async claim(name: string, holder: CursorHolder): Promise<CursorClaim> {
    this.checkFree(name);
    const release = (): void => void this.holders.delete(name);
    const claim = new CursorClaim(this.cluster!, name, holder.start, release);
    this.holders.set(name, holder);
    try {
      await claim.find();
    } catch (error) {
      release();
      throw error;
    }
    return claim;
  }

  /** By default all of them. @throws INVALID_STATE for one that is held. */
  async remove(names: readonly string[] = this.list()): Promise<void> {
    for (const name of names) this.checkFree(name);
    if (this.cluster) {
      for (const name of names) await removeCursor(this.cluster, name);
      return;
    }
    for (const name of names) if (this.all.delete(name)) this.writes.stage({ key: keyFor(name) });
    await this.writes.flush();
  }

  /** Undefined if none is held. */
  stopHolders(): Promise<unknown> | undefined {
    if (this.holders.size === 0) return undefined;
    return Promise.allSettled([...this.holders.values()].map((holder) => holder.stop()));
  }

  private async save(name: string, revision: string): Promise<void> {
    this.checkWritable();
    const cursor = { revision, updated: clock.now() };
    this.writes.stageUnsynced(writeJson(keyFor(name), cursor));
    await this.writes.flush();
    this.all.set(name, cursor);
  }

  private checkFree(name: string): void {
    this.checkWritable();
    if (!this.holders.has(name)) return;
    throw new StoreError(
      'INVALID_STATE',
      `Subscription ${quote(name)} is running. Close it first, and let its handler finish.`,
    );
  }
}

function keyFor(name: string): Buffer {
  return Buffer.from(CURSOR + name);
}
