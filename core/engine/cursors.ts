/** Where each durable subscription has got to. Saving a cursor is a write, but not a commit. */
import { randomUUID } from 'node:crypto';
import { clock, sleep } from '../base/clock.js';
import { quote, StoreError } from '../base/errors.js';
import { Mutex } from '../base/mutex.js';
import type { SharedLease } from '../contracts/shared-storage.js';
import { CURSORS } from './local-meta-store.js';
import type { Values } from './values.js';

const RETRY_MILLISECONDS = 10;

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

export class Cursors {
  private readonly holders = new Map<string, CursorHolder>();

  constructor(
    private readonly values: Values,
    private readonly checkWritable: () => void,
  ) {}

  /** Finds what other processes have saved since the last poll. */
  refresh(): Promise<void> {
    return this.values.refresh();
  }

  get(name: string): Cursor | undefined {
    return this.values.get(CURSORS + name);
  }

  /** The names, sorted. */
  list(): string[] {
    return this.values.names(CURSORS).sort();
  }

  /** Collection must keep these, and every later one. */
  revisions(): string[] {
    const saved = this.list().map((name) => this.get(name)!.revision);
    return [...saved, ...this.values.arriving(CURSORS)];
  }

  isTaken(name: string): boolean {
    return this.holders.has(name);
  }

  /** Creates the cursor if it is new. @throws INVALID_STATE if this process has claimed it. */
  async claim(name: string, holder: CursorHolder): Promise<CursorClaim> {
    this.checkFree(name);
    const claim = new CursorClaim(this.values, name, holder.start, () => this.holders.delete(name));
    this.holders.set(name, holder);
    await claim.find().catch(claim.fail);
    return claim;
  }

  /** A claim with its lease, where no other process can have that. Only a removal delays it. */
  async take(name: string, holder: CursorHolder): Promise<CursorLease> {
    const claim = await this.claim(name, holder);
    for (; ; await sleep(RETRY_MILLISECONDS)) {
      const lease = await claim.tryLease().catch(claim.fail);
      if (lease) return { ...lease, release: claim.release };
    }
  }

  /** By default all of them. @throws INVALID_STATE for one that any process runs. */
  async remove(names: readonly string[] = this.list()): Promise<void> {
    const { values } = this;
    for (const name of names) this.checkFree(name);
    for (const name of names) {
      const lease = await values.meta.lease(CURSORS + name);
      // Without other processes, only a removal under way can have the lease.
      if (!lease && values.isShared) {
        const message = `Subscription ${quote(name)} is running on another member. Close it there first.`;
        throw new StoreError('INVALID_STATE', message);
      }
      await values.set(CURSORS + name).finally(() => lease?.release());
    }
  }

  /** Undefined if none is held. */
  stopHolders(): Promise<unknown> | undefined {
    if (this.holders.size === 0) return undefined;
    return Promise.allSettled([...this.holders.values()].map((holder) => holder.stop()));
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

/** One process's claim on a cursor. Of those that have one, whoever has the lease moves it. */
export class CursorClaim {
  /** Where the cursor was last found. */
  revision = '';
  private readonly key: string;
  private lease: SharedLease | undefined = undefined;

  constructor(
    private readonly values: Values,
    private readonly name: string,
    private readonly start: () => string,
    private readonly onRelease: () => void,
  ) {
    this.key = CURSORS + name;
  }

  /** Creates the cursor unless it exists. */
  async find(): Promise<void> {
    const { values, key } = this;
    if (values.isShared) await values.refresh();
    const known = values.get<Cursor>(key);
    this.revision = known?.revision ?? this.start();
    if (known) return;
    const text = JSON.stringify({ revision: this.revision, updated: clock.now() });
    if (await values.swap(key, undefined, text)) return values.confirm(key, this.revision);
    await values.refresh();
    return this.find();
  }

  /**
   * Undefined while another has it. Call `endLease` whatever the outcome.
   * `onLost` hears when another may have taken over.
   */
  async tryLease(onLost?: () => void): Promise<CursorLease | undefined> {
    const { values, key } = this;
    const lease = (this.lease = await values.meta.lease(key));
    if (!lease) return undefined;
    const lose = (): void => void (this.lease === lease && onLost?.());
    lease.lost.addEventListener('abort', lose);
    await this.find();
    // The token makes every later save of the holder before fail.
    const token = values.isShared && !lease.isFirm ? randomUUID() : undefined;
    let stored = values.text(key);
    const write = async (revision: string): Promise<void> => {
      const text = JSON.stringify({ revision, updated: clock.now(), token });
      if (!(await values.swap(key, stored, text))) {
        const message = `Another member has taken over subscription ${quote(this.name)}.`;
        throw new StoreError('INVALID_STATE', message);
      }
      stored = text;
    };
    const { revision } = values.get<Cursor>(key) ?? this;
    if (token) await write(revision);
    if (lease.lost.aborted) return undefined;
    const saves = new Mutex();
    const save = (next: string): Promise<void> => {
      const saving = saves.run(() => write(next));
      saving.catch(lose);
      return saving;
    };
    return { revision, save, release() {} };
  }

  async endLease(): Promise<void> {
    const { lease } = this;
    this.lease = undefined;
    await lease?.release();
  }

  readonly release = (): void => {
    void this.endLease();
    this.onRelease();
  };

  readonly fail = (error: unknown): never => {
    this.release();
    throw error;
  };
}
