/** Follows a storage of any kind, by opening it again for each look. */
import type { Advance, FollowedStorage } from '../core/contracts/followed-storage.js';
import type { Storage, StorageRange, StorageWrite } from '../core/contracts/storage.js';

export class ReopenedStorage implements FollowedStorage {
  readonly readOnly = true;
  readonly location: string;
  private scans = 0;
  /** They are closed once no scan can be reading them. */
  private readonly retired: Storage[] = [];

  constructor(
    private current: Storage,
    private readonly open: () => Promise<Storage>,
  ) {
    this.location = current.location;
  }

  get(key: Buffer): Buffer | undefined {
    return this.current.get(key);
  }

  async *scan(range: StorageRange): AsyncIterable<readonly [key: Buffer, value: Buffer]> {
    this.scans++;
    try {
      yield* this.current.scan(range);
    } finally {
      this.scans--;
      await this.closeRetired();
    }
  }

  write(batch: readonly StorageWrite[], sync: boolean): Promise<void> {
    return this.current.write(batch, sync);
  }

  async *advances(): AsyncIterable<Advance> {
    const [earlier, next] = [this.current, await this.open()];
    const close = (storage: Storage): Promise<void> => {
      // A kind may give the same storage each time.
      if (storage !== this.current) this.retired.push(storage);
      return this.closeRetired();
    };
    try {
      yield {
        writes: undefined,
        sync: async () => undefined,
        show: () => {
          this.current = next;
          return { get: (key) => earlier.get(key), close: () => close(earlier) };
        },
      };
    } finally {
      await close(next);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.current, ...this.retired.splice(0)].map((each) => each.close()));
  }

  private async closeRetired(): Promise<void> {
    if (this.scans === 0) await Promise.all(this.retired.splice(0).map((each) => each.close()));
  }
}
