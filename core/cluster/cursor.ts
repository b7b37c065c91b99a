/** One member's claim on a cursor of its cluster. Whoever has the lease moves the cursor. */
import { randomUUID } from 'node:crypto';
import { clock } from '../base/clock.js';
import { quote, StoreError } from '../base/errors.js';
import type { ClusterValues } from './values.js';
import type { Cursor, CursorLease } from '../engine/cursors.js';
import type { SharedLease } from '../contracts/shared-storage.js';

export const CURSORS = 'cursor/';

export class CursorClaim {
  /** Where the cursor was last found. */
  revision = '';
  private readonly key: string;
  private lease: SharedLease | undefined = undefined;

  constructor(
    private readonly values: ClusterValues,
    private readonly name: string,
    private readonly start: () => string,
    readonly release: () => void,
  ) {
    this.key = CURSORS + name;
  }

  /** Creates the cursor unless the cluster has it. */
  async find(): Promise<void> {
    const { values, key } = this;
    await values.refresh();
    const known = values.get<Cursor>(key);
    this.revision = known?.revision ?? this.start();
    if (known) return;
    const text = JSON.stringify({ revision: this.revision, updated: clock.now() });
    await ((await values.swap(key, undefined, text))
      ? values.confirm(key, this.revision)
      : this.find());
  }

  /**
   * Undefined while another member runs it. Call `endLease` whatever the outcome.
   * `onLost` hears when another member may have taken over.
   */
  async tryLease(onLost: () => void): Promise<CursorLease | undefined> {
    const { values, key } = this;
    const lease = (this.lease = await values.shared.lease(key));
    if (!lease) return undefined;
    const lose = (): void => void (this.lease === lease && onLost());
    lease.lost.addEventListener('abort', lose);
    await this.find();
    // The token makes every later save of the holder before fail.
    const token = randomUUID();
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
    let saving = write(revision);
    await saving;
    if (lease.lost.aborted) return undefined;
    const save = (next: string): Promise<void> => {
      saving = saving.then(() => write(next));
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
}

/** @throws INVALID_STATE while any member runs it. */
export async function removeCursor(values: ClusterValues, name: string): Promise<void> {
  const lease = await values.shared.lease(CURSORS + name);
  if (lease) return values.set(CURSORS + name).finally(() => lease.release());
  const message = `Subscription ${quote(name)} is running on another member. Close it there first.`;
  throw new StoreError('INVALID_STATE', message);
}
