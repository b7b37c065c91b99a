import { EngineNodeStore } from './engine-node-store.js';
import { Engine } from './engine.js';
import { MemoryDataStore } from '../journal/memory-data-store.js';
import { MemoryStorage } from '../journal/memory-storage.js';
import { Diagnostics } from '../contracts/diagnostics.js';
import type { StoreOptions } from '../contracts/node-store.js';

/** A store that starts empty and lasts as long as the process. It has the same engine as any. */
export class MemoryNodeStore extends EngineNodeStore {
  constructor({ logger }: Pick<StoreOptions, 'logger'> = {}) {
    const options = { logger, diagnostics: new Diagnostics(logger) };
    super(
      Engine.create({ ...options, storage: new MemoryStorage(), blobs: new MemoryDataStore() }),
    );
  }
}
