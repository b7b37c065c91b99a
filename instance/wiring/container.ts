/** Resolves an instance's parts from its configuration and the user's modules. It opens nothing. */
import { Container, type ContainerModule } from 'inversify';
import { toHookList, type CommitHook } from '../../core/contracts/commit-hook.js';
import type { Observer } from '../../core/contracts/node-store.js';
import { TYPES } from './bindings.js';
import type { DataStoreKind, MountBinding, StorageKind } from './bindings.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import type { MountCheck } from '../../mounts/mount-check.js';
import { checkModules, loadModules } from './modules.js';
import type { SubscriptionBinding } from '../../observation/subscriptions.js';
import { toCheckList } from '../../composite/checks/settings.js';

export interface Parts {
  readonly storageKinds: readonly StorageKind[];
  readonly dataStoreKinds: readonly DataStoreKind[];
  readonly mounts: readonly MountBinding[];
  readonly checks: readonly MountCheck[];
  readonly hooks: readonly CommitHook[];
  readonly observers: readonly (Observer | Observer['contentChanged'])[];
  readonly subscriptions: readonly SubscriptionBinding[];
  /** Runs the modules' deactivation handlers, in no set order. */
  dispose(): Promise<void>;
}

function withoutReplaced(mounts: MountBinding[], config: InstanceConfig): MountBinding[] {
  const configured = new Set<MountBinding>(config.mounts);
  const added = new Set(mounts.filter((mount) => !configured.has(mount)).map(({ name }) => name));
  return mounts.filter((mount) => !(configured.has(mount) && added.has(mount.name)));
}

/**
 * Unless the instance `isOurs`, the one that the modules were written for, their mounts, observers
 * and subscriptions are not even constructed.
 */
export async function resolveParts(
  config: InstanceConfig,
  modules: readonly ContainerModule[] = [],
  { isOurs = false } = {},
): Promise<Parts> {
  checkModules(modules);
  const container = new Container({ defaultScope: 'Singleton' });
  const dispose = (): Promise<void> => container.unbindAllAsync();
  try {
    await loadModules(container, config, modules);
    return {
      storageKinds: await container.getAllAsync(TYPES.StorageKind),
      dataStoreKinds: await container.getAllAsync(TYPES.DataStoreKind),
      mounts: isOurs
        ? withoutReplaced(await container.getAllAsync(TYPES.Mount), config)
        : config.mounts,
      checks: toCheckList(await container.getAllAsync(TYPES.MountCheck)),
      hooks: toHookList(await container.getAllAsync(TYPES.CommitHook)),
      observers: isOurs ? await container.getAllAsync(TYPES.Observer) : [],
      subscriptions: isOurs ? await container.getAllAsync(TYPES.Subscription) : [],
      dispose,
    };
  } catch (error) {
    await dispose().catch(() => undefined);
    throw error;
  }
}
