/** The bindings that every instance starts with. A user's modules load after them. */
import { Container, ContainerModule } from 'inversify';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { StoreError } from '../../core/base/errors.js';
import { TYPES, type StorageKind } from './bindings.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import { LevelStorage } from '../../storage/level/level-storage.js';

/** Folders: LevelDB for nodes, and files for binaries. */
export const folderModule = new ContainerModule(({ bind }) => {
  bind(TYPES.StorageKind).toConstantValue({
    scheme: 'file',
    open: (dir, { readOnly }) => LevelStorage.open(dir, { readOnly }),
  });
  bind(TYPES.DataStoreKind).toConstantValue({
    scheme: 'file',
    open: (dir, { readOnly }) => new FileDataStore(dir, { readOnly }),
  });
});

/** PostgreSQL as a cluster's shared storage. Nothing of it is loaded until a store names it. */
export const postgresModule = new ContainerModule(({ bind }) => {
  for (const scheme of ['postgres', 'postgresql']) {
    bind(TYPES.StorageKind).toConstantValue({
      scheme,
      async open(url, options) {
        const { PostgresStorage } = await import('../../storage/postgres/postgres-storage.js');
        return new PostgresStorage(url, options);
      },
    });
  }
});

export function configModule(config: InstanceConfig): ContainerModule {
  return new ContainerModule(({ bind }) => {
    bind(TYPES.Config).toConstantValue(config);
    for (const mount of config.mounts) bind(TYPES.Mount).toConstantValue(mount);
  });
}

/** Constructs nothing else that the modules bind. */
export async function withStorageKinds<T>(
  config: InstanceConfig,
  modules: readonly ContainerModule[],
  use: (kinds: readonly StorageKind[]) => Promise<T>,
): Promise<T> {
  checkModules(modules);
  const container = new Container({ defaultScope: 'Singleton' });
  try {
    await loadModules(container, config, modules);
    return await use(await container.getAllAsync(TYPES.StorageKind));
  } finally {
    await container.unbindAllAsync();
  }
}

export function checkModules(modules: readonly ContainerModule[]): void {
  if (!Array.isArray(modules) || modules.some((module) => typeof module?.load !== 'function')) {
    throw new StoreError('INVALID_ARGUMENT', 'Give "modules" as a list of ContainerModule.');
  }
}

/** One at a time, so that the order of binding is the order of the list. */
export async function loadModules(
  container: Container,
  config: InstanceConfig,
  modules: readonly ContainerModule[],
): Promise<void> {
  for (const module of [folderModule, postgresModule, configModule(config), ...modules]) {
    await container.loadAsync(module);
  }
}
