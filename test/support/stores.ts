/** The kinds of `NodeStore` that the shared suites run on. A new kind adds itself here. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { Engine } from '../../core/engine/engine.js';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { MemoryStorage } from '../../core/journal/memory-storage.js';
import { LevelNodeStore } from '../../instance/level-node-store.js';
import { LevelStorage } from '../../storage/level/level-storage.js';

export interface StoreKind {
  readonly name: string;
  /** Opens the store that the empty folder `dir` stands for. */
  open(dir: string, options?): Promise<any>;
  /**
   * Only for kinds whose content outlives `close`. Also gives `crash`, which lets go of the
   * storage without telling the store.
   */
  openCrashable?(dir: string, options?): Promise<{ store: any; crash(): Promise<void> }>;
}

const memory: StoreKind = { name: 'memory', open: async () => new MemoryNodeStore() };

export const level: StoreKind = {
  name: 'LevelDB',
  open: (dir, options) => LevelNodeStore.open(dir, options),
  async openCrashable(dir, options) {
    const storage = await LevelStorage.open(dir, {});
    const blobs = new FileDataStore(join(dir, 'blobs'));
    const store = new EngineNodeStore(await Engine.open({ storage, blobs, ...options }));
    return { store, crash: () => storage.close() };
  },
};

/** One for all, so that a reopened composite finds its mount unchanged. */
const release = new MemoryStorage();

/** Shows `/libs/base`, whose ancestors are the composite's own work, beside the writable tree. */
async function withMount(global) {
  const engine = await Engine.open({ storage: release, blobs: new MemoryDataStore() });
  const store = new EngineNodeStore(engine);
  await store.update((root) => root.child('libs').child('base').setProperty('release', 1));
  return CompositeNodeStore.open({
    global,
    mounts: [{ name: 'libs', paths: ['/libs/base'], store }],
  });
}

export const composite: StoreKind = {
  name: 'composite',
  open: async (dir, options) => withMount(await level.open(dir, options)),
  async openCrashable(dir, options) {
    const { store, crash } = await level.openCrashable!(dir, options);
    return { store: await withMount(store), crash };
  },
};

export const storeKinds = [memory, level, composite];

/** One store in a folder of its own, through any number of reopenings. */
export class TestStore {
  store: any;
  private dir = '';
  private crash: (() => Promise<void>) | undefined;

  constructor(
    private readonly kind: StoreKind,
    private readonly options = {},
  ) {}

  async create({ crashable = false } = {}): Promise<this> {
    this.dir = mkdtempSync(join(tmpdir(), 'cns-test-'));
    await this.open(crashable, {});
    return this;
  }

  /** `crash` needs a store that was created crashable. */
  async reopen({ crash = false, ...options }: any = {}): Promise<any> {
    await (crash ? this.crash!() : this.store.close());
    await this.open(this.crash !== undefined, options);
    return this.store;
  }

  async destroy(): Promise<void> {
    try {
      await this.store.close();
    } finally {
      rmSync(this.dir, { recursive: true, force: true });
    }
  }

  private async open(crashable: boolean, extra: object): Promise<void> {
    const { kind, dir } = this;
    const options = { ...this.options, ...extra };
    if (crashable && kind.openCrashable)
      Object.assign(this, await kind.openCrashable(dir, options));
    else this.store = await kind.open(dir, options);
  }
}

/** Gives each test of the enclosing suite a new store. */
export function useStore(kind: StoreKind, options = {}, { crashable = false } = {}): TestStore {
  const context = new TestStore(kind, options);
  beforeEach(() => context.create({ crashable }));
  afterEach(() => context.destroy());
  return context;
}
