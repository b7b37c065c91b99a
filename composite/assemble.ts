/** Opens the parts of an instance in order, and closes them in reverse. */
import type { ContainerModule } from 'inversify';
import type { StoreOptions } from '../core/store/node-store.js';
import { expiredReason, readCloneRecord } from '../mounts/clone-record.js';
import type { InstanceConfig } from '../mounts/config/config.js';
import { startSubscriptions, type Subscription } from '../observation/subscriptions.js';
import { restoreClonePin } from './clone-pin.js';
import { CompositeNodeStore, type ContentChange } from './composite-node-store.js';
import type { Edit } from './config-edit.js';
import { resolveParts } from './container.js';
import {
  boundMounts,
  LiveMounts,
  withBound,
  type MountChange,
  type SwapOptions,
} from './live-mounts.js';
import { checkMounts, openEarlierRelease, openMounts, takeBack, type Undo } from './open-mounts.js';
import { isSealedInstance, openOwnStore, sealedReason } from './own-store.js';
import { settleConfig } from './pending-config.js';

export interface InstanceOptions extends StoreOptions {
  /** Loaded in order, after the built-in bindings. See `TYPES`. */
  readonly modules?: readonly ContainerModule[];
  /** Reloads the mounts whenever the configuration file changes. */
  readonly watchConfig?: boolean;
  /** Hears why a watched change was refused. By default that is a process warning. */
  readonly onConfigError?: (error: Error) => unknown;
}

export interface Instance {
  /** The real, absolute directory. */
  readonly dir: string;
  readonly store: CompositeNodeStore;
  /** As last applied. */
  readonly config: InstanceConfig;
  /** A sealed instance is always read-only. */
  readonly sealed: boolean;
  /** Those that modules bound, by name. None is started on a read-only instance. */
  readonly subscriptions: ReadonlyMap<string, Subscription>;
  /**
   * Reads the configuration file again, and switches to its mounts in one commit.
   * After a failure the old mounts go on serving.
   */
  reload(): Promise<MountChange>;
  /**
   * Gives a mount another source, in the file and in the tree, or in neither.
   * `source` is relative to the working directory.
   */
  swapMount(name: string, source: string, options?: SwapOptions): Promise<MountChange>;
  /** @internal Those that it was opened with. */
  readonly modules: InstanceOptions['modules'];
  /** @internal Any edit of the file's mounts, made as a swap is. */
  editMounts(edit: Edit): Promise<MountChange>;
  /** @internal An edit of the mounts in one commit with content, which names the intent `id`. */
  editMountsWith(edit: Edit, id: string, content: ContentChange): Promise<MountChange>;
  /** @internal No reload or swap, and so no change of a mount's pin, overlaps `work`. */
  betweenMountChanges<T>(work: () => Promise<T>): Promise<T>;
  /** Waits for pending commits, then closes every store. Safe to call twice. */
  close(): Promise<void>;
}

/**
 * A failure leaves nothing open and no new pin. `whenLocked` runs once no other writer can start,
 * before anything is committed.
 */
export async function assemble(
  config: InstanceConfig,
  { modules, readOnly: asked, durability, cacheBytes, watchConfig, onConfigError }: InstanceOptions,
  whenLocked?: () => Promise<void>,
  { runsSubscriptions = false } = {},
): Promise<Instance> {
  const sealed = await isSealedInstance(config);
  const cloned = await readCloneRecord(config.dir);
  const expired = expiredReason(config.dir, cloned);
  const readOnly = sealed || expired !== undefined || Boolean(asked);
  let parts = await resolveParts(config, modules);
  const undo: Undo = [parts.dispose];
  for (const mount of parts.mounts) if ('store' in mount) undo.push(() => mount.store.close());

  try {
    // All that can be checked is checked first, as a writable open may create the store.
    let checked = await checkMounts(config, parts.mounts);

    const readOnlyReason = sealed ? sealedReason(config.dir) : expired;
    const options = { readOnly, readOnlyReason, durability, cacheBytes };
    const global = await openOwnStore(config, parts, options);
    undo.push(() => global.close());
    const refreshed = cloned && (await settleConfig(config.dir, global.engine));
    await whenLocked?.();
    if (refreshed) {
      const bound = boundMounts(config, parts);
      [config, parts] = [refreshed, { ...parts, mounts: withBound(refreshed, bound) }];
      checked = await checkMounts(config, parts.mounts);
    }
    // A clone opens even if its source is away or takes no pin.
    if (cloned && !readOnly) await restoreClonePin(config.dir, cloned).catch(() => undefined);

    const mounts = await openMounts(config, checked, parts, options, undo);
    const store = await CompositeNodeStore.openOn(
      {
        global,
        mounts,
        hooks: parts.hooks,
        checks: config.checks,
        customChecks: parts.checks,
        openSource: (dir) => openEarlierRelease(dir, parts, cacheBytes),
      },
      { insists: whenLocked !== undefined },
    );
    const live = new LiveMounts(store, config, parts, cacheBytes);

    // The composite now owns the stores, and its history may need the pins.
    let closed: Promise<void> | undefined;
    const shutDown = async (): Promise<void> => {
      const idle = live.close();
      await store.close().finally(() => idle);
    };
    const close = (): Promise<void> => (closed ??= shutDown().finally(parts.dispose));
    undo.splice(0, undo.length, close);
    for (const observer of parts.observers) store.addObserver(observer);
    const bound = runsSubscriptions && !readOnly ? parts.subscriptions : [];
    const subscriptions = await startSubscriptions(store, bound);
    if (watchConfig && !readOnly) live.watch(onConfigError);
    return {
      dir: config.dir,
      store,
      get config() {
        return live.config;
      },
      sealed,
      subscriptions,
      modules,
      reload: () => live.reload(),
      swapMount: (name, source, options) => live.swap(name, source, options),
      editMounts: (edit) => live.edit(edit),
      editMountsWith: (edit, id, content) => live.editWith(edit, id, content),
      betweenMountChanges: (work) => live.inTurn(false, work),
      close,
    };
  } catch (error) {
    await takeBack(undo);
    throw error;
  }
}
