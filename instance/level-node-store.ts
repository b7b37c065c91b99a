import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { FileDataStore } from '../blobs/file-data-store.js';
import type { DataStore } from '../core/contracts/data-store.js';
import { EngineNodeStore } from '../core/engine/engine-node-store.js';
import { Engine } from '../core/engine/engine.js';
import { demandModules } from '../core/engine/requirements.js';
import { unionOf } from '../core/journal/settings.js';
import type { StoreOptions } from '../core/contracts/node-store.js';
import { registerWriter } from './writers.js';
import { LevelStorage } from '../storage/level/level-storage.js';
import { Diagnostics } from '../core/contracts/diagnostics.js';
import { CONFIG_FILES } from '../mounts/config/document.js';

export interface LevelNodeStoreOptions extends StoreOptions {
  /**
   * Where binaries are kept; it is closed with the store. By default `<dir>/blobs`, or the
   * instance's `blobs` if `dir` is an instance's `nodes`.
   */
  readonly blobs?: DataStore;
}

/** A store in one LevelDB directory. It has one writer at a time, and any number of readers. */
export class LevelNodeStore extends EngineNodeStore {
  /**
   * Makes the store if `dir` is missing or empty. A read-only store stays as of opening.
   * @throws MODULE_REQUIRED for writing to a store that requires modules, as this one runs none.
   */
  static async open(dir: string, options: LevelNodeStoreOptions = {}): Promise<LevelNodeStore> {
    const { durability, readOnly, cacheBytes, logger } = options;
    const blobs = options.blobs ?? (await defaultBlobs(resolve(dir), options));
    const storage = await LevelStorage.open(dir, { readOnly }).catch(async (error) => {
      await blobs.close();
      throw error;
    });
    const engine = await Engine.open({
      storage,
      blobs,
      durability,
      readOnly,
      cacheBytes,
      logger,
      diagnostics: new Diagnostics(logger),
    });
    try {
      if (!engine.readOnly) demandModules(dir, unionOf(engine.head.requires, await listedFor(dir)));
    } catch (error) {
      await engine.close();
      throw error;
    }
    await registerWriter(engine, { kind: 'store', location: dir });
    return new LevelNodeStore(engine);
  }
}

function isInInstance(dir: string): boolean {
  const isBeside = (name: string): boolean => existsSync(join(dirname(dir), name));
  return basename(dir) === 'nodes' && CONFIG_FILES.some(isBeside);
}

/** What the file of the store's instance requires. */
async function listedFor(dir: string): Promise<string[]> {
  if (!isInInstance(resolve(dir))) return [];
  const { loadRequires } = await import('../mounts/config/config.js');
  return loadRequires(dirname(resolve(dir)));
}

async function defaultBlobs(dir: string, { readOnly, logger }: StoreOptions): Promise<DataStore> {
  const parent = dirname(dir);
  // A store that began on its own keeps its binaries where they are.
  const inInstance = isInInstance(dir) && !existsSync(join(dir, 'blobs'));
  if (!inInstance) return new FileDataStore(join(dir, 'blobs'), { readOnly });
  const { loadBlobsConfig } = await import('../mounts/config/config.js');
  const { openBlobs } = await import('./wiring/open-blobs.js');
  const config = { dir: parent, file: parent, blobs: await loadBlobsConfig(parent) };
  const { DATA_STORE_KINDS } = await import('./wiring/kinds.js');
  return openBlobs(config, DATA_STORE_KINDS, { readOnly, logger });
}
