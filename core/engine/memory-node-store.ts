import { EngineNodeStore } from './engine-node-store.js';
import { Engine } from './engine.js';
import { MemoryDataStore } from '../journal/memory-data-store.js';
import { MemoryStorage } from '../journal/memory-storage.js';

/** A store that starts empty and lasts as long as the process. It has the same engine as any. */
export class MemoryNodeStore extends EngineNodeStore {
  constructor() {
    super(Engine.create({ storage: new MemoryStorage(), blobs: new MemoryDataStore() }));
  }
}
