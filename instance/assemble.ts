/** Opens the parts of an instance in order, and closes them in reverse. */
import type { ContainerModule } from 'inversify';
import type { StoreOptions } from '../core/contracts/node-store.js';
import type { Engine } from '../core/engine/engine.js';
import type { MountBinding } from './wiring/bindings.js';
import { expiredReason, readCloneRecord } from './clone/clone-record.js';
import type { InstanceConfig } from '../mounts/config/config.js';
import { startSubscriptions, type Subscription } from '../observation/subscriptions.js';
import { restoreClonePin } from './clone/clone-pin.js';
import {
  CompositeNodeStore,
  type ContentChange,
  type MountOptions,
} from '../composite/composite-node-store.js';
import type { Edit } from './mounts/config-edit.js';
import { Confinement } from './clone/confinement.js';
import { resolveParts, type Parts } from './wiring/container.js';
import {
  boundMounts,
  LiveMounts,
  withBound,
  type MountChange,
  type SwapOptions,
} from './mounts/live-mounts.js';
import { releaseGone } from '../composite/earlier-releases.js';
import { keptReleases } from './mounts/kept-releases.js';
import { parseLayout } from '../composite/layout.js';
import {
  changedMounts,
  emptyPaths,
  unappliedMounts,
  unopenedMount,
} from './mounts/mount-warnings.js';
import {
  checkMounts,
  openEarlierRelease,
  openMounts,
  takeBack,
  type Undo,
} from './mounts/open-mounts.js';
import { awaitsStore, isSealedInstance, openOwnStore, sealedReason } from './own-store.js';
import { settleConfig } from './mounts/pending-config.js';
import { hasRecord, keepingUnset, lacksVariable, openRecorded } from './mounts/recorded-mounts.js';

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
  /** From opening: mounts that it changed, paths that show nothing, and edits not yet in force. */
  readonly warnings: readonly string[];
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
  /** @internal Any edit of the mount `name` in the file, made as a swap is. */
  editMounts(edit: Edit, name: string): Promise<MountChange>;
  /** @internal An edit of the mounts in one commit with content, which names the intent `id`. */
  editMountsWith(edit: Edit, id: string, content: ContentChange): Promise<MountChange>;
  /** @internal No reload or swap, and so no change of a mount's pin, overlaps `work`. */
  betweenMountChanges<T>(work: () => Promise<T>): Promise<T>;
  /** Waits for pending commits, then closes every store. Safe to call twice. */
  close(): Promise<void>;
}

/** Why an instance is opened, which decides what the opener brings into it. */
export interface Purpose {
  /** Shows and keeps the mounts that the head recorded, whatever the file says now. */
  readonly keepsRecord?: boolean;
  /** Follows the file, but not into the default of a variable that is unset. */
  readonly keepsUnset?: boolean;
  /** The modules were written for another instance, so they bring no mount and start nothing. */
  readonly isVisit?: boolean;
  readonly runsSubscriptions?: boolean;
  /** The mount that the caller means to change, which needs no warning. */
  readonly about?: string;
  /** Runs once no other writer can start, before anything is committed. */
  readonly whenLocked?: () => Promise<void>;
}

/** A failure leaves nothing open and no new pin. */
export async function assemble(
  config: InstanceConfig,
  { modules, readOnly: asked, durability, cacheBytes, watchConfig, onConfigError }: InstanceOptions,
  purpose: Purpose = {},
): Promise<Instance> {
  const { keepsUnset = false, isVisit, runsSubscriptions, about, whenLocked } = purpose;
  const sealed = await isSealedInstance(config);
  const cloned = await readCloneRecord(config.dir);
  const expired = expiredReason(config.dir, cloned);
  const readOnly = sealed || expired !== undefined || Boolean(asked);
  const keepsRecord = purpose.keepsRecord || (readOnly && !asked);
  const parts = await resolveParts(config, modules, { isOurs: !isVisit });
  const bound = boundMounts(config, parts);
  const undo: Undo = [parts.dispose];
  for (const mount of bound) if ('store' in mount) undo.push(() => mount.store.close());

  try {
    // All that can be checked is checked first, as a writable open may create the store.
    const isNew = await awaitsStore(config);
    const mayStay = (mount: MountBinding): boolean =>
      !isNew && ((keepsUnset && lacksVariable(mount)) || Boolean(isVisit && keepsRecord));
    await checkMounts(
      config,
      parts.mounts.filter((mount) => !mayStay(mount)),
    );

    const readOnlyReason = sealed ? sealedReason(config.dir) : expired;
    const options = { readOnly, readOnlyReason, durability, cacheBytes };
    const global = await openOwnStore(config, parts, options);
    undo.push(() => global.close());
    const { engine } = global;
    config = (cloned && (await settleConfig(config.dir, engine))) || config;
    await whenLocked?.();
    // A clone opens even if its source is away or takes no pin.
    if (cloned && !readOnly)
      await restoreClonePin(config.dir, cloned, parts).catch(() => undefined);

    const { head } = engine;
    const opening = { parts, bound, options, undo };
    const recorded = keepsRecord ? await showRecord(config, engine, opening) : undefined;
    const chosen =
      recorded ??
      (await showFile(keepsUnset ? await keepingUnset(config, head, parts) : config, opening));
    const changesNothing = recorded && !readOnly;
    const store = await CompositeNodeStore.openOn(
      {
        global,
        mounts: chosen.mounts,
        hooks: parts.hooks,
        checks: changesNothing ? parseLayout(head.mounts).checks : config.checks,
        customChecks: isVisit && keepsRecord ? [] : parts.checks,
        openSource: (dir) => openEarlierRelease(dir, parts, cacheBytes),
      },
      {
        force: whenLocked !== undefined,
        confinement: await Confinement.of(config.dir),
        copies: () => keptReleases(config.dir),
      },
    );
    const live = new LiveMounts(store, chosen.config, parts, bound, { cacheBytes, keepsUnset });

    // The composite now owns the stores, and its history may need the pins.
    let closed: Promise<void> | undefined;
    const shutDown = async (): Promise<void> => {
      const idle = live.close();
      await store.shutDown().finally(() => idle);
    };
    const close = (): Promise<void> =>
      store.engine.callbacks.waitFor((closed ??= shutDown().finally(parts.dispose)));
    undo.splice(0, undo.length, close);
    const warnings = [...chosen.warnings];
    if (hasRecord(head)) warnings.push(...changedMounts(head.mounts, engine.head.mounts, about));
    // A command that has nothing to do with the mounts does not repeat this each time.
    if (!recorded && (!keepsUnset || about !== undefined || head.mounts !== engine.head.mounts)) {
      warnings.push(...emptyPaths(store.getRoot(), store.getMounts()));
    }
    for (const observer of parts.observers) store.addObserver(observer);
    const started = runsSubscriptions && !readOnly ? parts.subscriptions : [];
    const subscriptions = await startSubscriptions(store, started);
    if (watchConfig && !readOnly) live.watch(onConfigError);
    return {
      dir: config.dir,
      store,
      get config() {
        return live.config;
      },
      sealed,
      warnings,
      subscriptions,
      modules,
      reload: () => live.reload(),
      swapMount: (name, source, options) => live.swap(name, source, options),
      editMounts: (edit, name) => live.edit(edit, name),
      editMountsWith: (edit, id, content) => live.editWith(edit, id, content),
      betweenMountChanges: (work) => live.inTurn(false, work),
      close,
    };
  } catch (error) {
    await takeBack(undo);
    throw error;
  }
}

interface Opening {
  readonly parts: Parts;
  readonly bound: readonly MountBinding[];
  readonly options: StoreOptions;
  readonly undo: Undo;
}

interface Chosen {
  readonly config: InstanceConfig;
  readonly mounts: readonly MountOptions[];
  readonly warnings: readonly string[];
}

async function showFile(
  config: InstanceConfig,
  { parts, bound, options, undo }: Opening,
): Promise<Chosen> {
  const checked = await checkMounts(config, withBound(config, bound));
  return { config, mounts: await openMounts(config, checked, parts, options, undo), warnings: [] };
}

/** Undefined if there is no record yet, or for a member that lacks its cluster's releases. */
async function showRecord(
  config: InstanceConfig,
  { head, shared }: Engine,
  opening: Opening,
): Promise<Chosen | undefined> {
  if (!hasRecord(head)) return undefined;
  const { parts, bound, options, undo } = opening;
  const isFree = ({ name }: { name: string }): boolean => !bound.some((one) => one.name === name);
  const all = parseLayout(head.mounts).mounts;
  const found = await openRecorded(config, all.filter(isFree), parts, options.cacheBytes, undo);
  const gone = found.lacking.find(({ source }) => source !== undefined);
  if (gone && !options.readOnly) throw releaseGone(gone);
  if (gone && shared) {
    for (const { store } of found.mounts) await store.close();
    return undefined;
  }
  const own = await showFile({ ...config, mounts: [] }, opening);
  const listed = { ...config, mounts: config.mounts.filter(isFree) };
  const warnings = [
    ...(await unappliedMounts(listed, found.config.mounts)),
    ...found.lacking.filter(({ source }) => source === undefined).map(unopenedMount),
  ];
  return { config: found.config, mounts: [...found.mounts, ...own.mounts], warnings };
}
