/**
 * The storage of a process that shares an instance. As a member it reads the owner's files, and sends
 * the records that it writes to the owner. As the owner it is LevelDB itself.
 */
import type { Advance, FollowedStorage } from '../../core/contracts/followed-storage.js';
import type { Storage, StorageRange, StorageWrite } from '../../core/contracts/storage.js';
import { Mutex } from '../../core/base/mutex.js';
import { RECORD } from '../../core/journal/keys.js';
import { FollowedLevel } from '../../storage/level/followed-level.js';
import type { OwnerLink } from './owner-link.js';

const HELD_BYTES = 8 * 1024 * 1024;

export class SharedLevel implements FollowedStorage {
  readonly readOnly = false;
  readonly location: string;
  /**
   * What was sent can be read at once, though the followed view moves only between commits. It is
   * held in memory, and when that is too much, found through a second view that runs ahead.
   */
  private readonly sent = new Map<string, Buffer>();
  private sentBytes = 0;
  private ahead: FollowedLevel | undefined = undefined;
  private sends = 0;
  private readonly movingAhead = new Mutex();

  /** @param leave is called last, on closing. */
  constructor(
    private readonly link: OwnerLink,
    private reader: FollowedLevel | Storage,
    private readonly leave: () => Promise<void>,
  ) {
    this.location = reader.location;
  }

  /** Whether it reads through LevelDB. */
  get isOwned(): boolean {
    return this.reader === this.link.locked;
  }

  get(key: Buffer): Buffer | undefined {
    const value = this.reader.get(key);
    if (value !== undefined || this.sends === 0 || !isRecord(key)) return value;
    return this.sent.get(key.toString('latin1')) ?? this.ahead?.get(key);
  }

  scan(range: StorageRange): ReturnType<Storage['scan']> {
    return this.reader.scan(range);
  }

  write(batch: readonly StorageWrite[], sync: boolean): Promise<void> {
    return this.isOwned ? this.reader.write(batch, sync) : this.send(batch, sync);
  }

  async compact(): Promise<void> {
    await this.link.locked?.compact();
  }

  async *advances(): AsyncIterable<Advance> {
    const { sends } = this;
    const shown = [...this.sent.keys()];
    yield* (this.reader as FollowedLevel).advances();
    if (sends === 0) return;
    for (const key of shown) {
      this.sentBytes -= this.sent.get(key)?.length ?? 0;
      this.sent.delete(key);
    }
    // A view that is left behind would show records that have been collected.
    await this.movingAhead.run(() =>
      sends === this.sends ? this.closeAhead() : this.ahead && this.moveAhead(),
    );
  }

  /** Reads through LevelDB from now on. Call it between commits, with the view at the end. */
  async takeOver(): Promise<void> {
    if (this.isOwned) return;
    const followed = this.reader as FollowedLevel;
    this.reader = this.link.locked!;
    this.sent.clear();
    await this.movingAhead.run(() => this.closeAhead());
    followed.retire();
  }

  async close(): Promise<void> {
    try {
      await this.movingAhead.run(() => this.closeAhead());
      if (!this.isOwned) await this.reader.close();
    } finally {
      await this.link.close().finally(this.leave);
    }
  }

  /** All else is the owner's to write. */
  private async send(batch: readonly StorageWrite[], sync: boolean): Promise<void> {
    const records = batch.filter(({ key, value }) => value && isRecord(key));
    if (records.length === 0) return;
    const values = records.map(({ value }) => value!);
    const call = { call: 'put', lengths: values.map(({ length }) => length), sync } as const;
    for (;;) {
      const owner = await this.link.owner();
      if (!owner) await this.link.locked!.write(records, sync);
      if (!owner || (await owner.call(call, Buffer.concat(values))) !== undefined) break;
    }
    if (this.isOwned) return;
    this.sends++;
    for (const { key, value } of records) {
      const name = key.toString('latin1');
      if (!this.sent.has(name)) this.sentBytes += value!.length;
      this.sent.set(name, value!);
    }
    if (this.sentBytes < HELD_BYTES) return;
    await this.movingAhead.run(() => this.moveAhead());
    this.sent.clear();
    this.sentBytes = 0;
  }

  private async moveAhead(): Promise<void> {
    this.ahead ??= await FollowedLevel.open(this.location);
    for await (const advance of this.ahead.advances()) await advance.show()?.close();
  }

  private async closeAhead(): Promise<void> {
    const { ahead } = this;
    this.ahead = undefined;
    await ahead?.close();
  }
}

function isRecord(key: Buffer): boolean {
  return key[0] === RECORD.charCodeAt(0);
}
