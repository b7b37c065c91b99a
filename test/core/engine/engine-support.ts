/** An engine over a storage that a test can look into. */
import { EngineNodeStore } from '../../../core/engine/engine-node-store.js';
import { Engine } from '../../../core/engine/engine.js';
import { MemoryDataStore } from '../../../core/journal/memory-data-store.js';
import { MemoryStorage } from '../../../core/journal/memory-storage.js';
import type { StorageWrite } from '../../../core/contracts/storage.js';
import { rangeOf } from '../../../core/journal/keys.js';
import { collect } from '../../support/trees.js';

export class WatchedStorage extends MemoryStorage {
  reads = 0;
  readonly batches: { batch: readonly StorageWrite[]; sync?: boolean }[] = [];
  /** Awaited before each write, to delay or fail it. */
  gate: () => unknown = () => undefined;

  override get(key: Buffer): Buffer | undefined {
    this.reads++;
    return super.get(key);
  }

  override async write(batch: readonly StorageWrite[], sync?: boolean): Promise<void> {
    await this.gate();
    this.batches.push({ batch, sync });
    await super.write(batch);
  }

  async keys(prefix: string): Promise<Buffer[]> {
    return (await collect(this.scan(rangeOf(prefix)))).map(([key]) => key);
  }

  /** What a crash after the first `count` writes would leave. */
  async copy(count = this.batches.length): Promise<WatchedStorage> {
    const copy = new WatchedStorage();
    await copy.write(this.batches.slice(0, count).flatMap(({ batch }) => batch));
    return copy;
  }
}

export const open = async (storage, options = {}): Promise<any> =>
  new EngineNodeStore(await Engine.open({ storage, blobs: new MemoryDataStore(), ...options }));
