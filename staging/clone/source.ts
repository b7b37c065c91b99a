/** Reads what is to be cloned: one revision of the source, and the mounts that go with it. */
import { resolveParts, type Parts } from '../../instance/wiring/container.js';
import { releaseGone } from '../../composite/earlier-releases.js';
import type { ModuleOptions } from '../../instance/instance.js';
import { parseLayout } from '../../composite/layout.js';
import { takeBack, type Undo } from '../../instance/mounts/open-mounts.js';
import { isSealedInstance, openOwnStore } from '../../instance/own-store.js';
import { openRecorded } from '../../instance/mounts/recorded-mounts.js';
import { hasCode, quote, StoreError } from '../../core/base/errors.js';
import type { Revision } from '../../core/journal/revision.js';
import { loadConfig, type InstanceConfig, type MountConfig } from '../../mounts/config/config.js';
import type { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import { CACHE_BYTES } from '../../instance/clone/build-store.js';

export interface SourceRevision {
  readonly config: InstanceConfig;
  readonly store: EngineNodeStore;
  readonly revision: Revision;
  readonly mounts: readonly MountConfig[];
  readonly parts: Parts;
}

/** `at` is a checkpoint or a revision. Without it: the head, and the configured mounts. */
export async function readSource<T>(
  { config, modules }: ModuleOptions & { readonly config: InstanceConfig },
  at: string | undefined,
  use: (source: SourceRevision) => Promise<T>,
): Promise<T> {
  const parts = await resolveParts(config, modules);
  try {
    const store = await openOwnStore(config, parts, {
      readOnly: true,
      cacheBytes: CACHE_BYTES,
      freshReplica: at !== undefined,
    });
    try {
      const revision = await store.log.revision(at);
      const mounts = at === undefined ? config.mounts : await mountsAt(config, revision, parts);
      return await use({ config, store, revision, mounts, parts });
    } finally {
      await store.close();
    }
  } finally {
    await parts.dispose();
  }
}

/**
 * The mounts of `revision`, where their releases are now: a recovered backup has its own copies. A
 * store that a module mounted has no source, and so no place in a configuration file.
 */
async function mountsAt(
  config: InstanceConfig,
  revision: Revision,
  parts: Parts,
): Promise<readonly MountConfig[]> {
  const records = parseLayout(revision.mounts).mounts.filter(({ source }) => source !== undefined);
  const undo: Undo = [];
  try {
    const found = await openRecorded(config, records, parts, CACHE_BYTES, undo);
    for (const record of found.lacking) {
      const source = await loadMountSource({ ...record, source: record.source! });
      if (await isSealedInstance(source)) throw releaseGone(record);
    }
    return found.config.mounts;
  } finally {
    await takeBack(undo);
  }
}

export async function loadMountSource({ name, source }: MountConfig): Promise<InstanceConfig> {
  try {
    return await loadConfig(source);
  } catch (cause) {
    if (!hasCode(cause, 'NOT_AN_INSTANCE')) throw cause;
    throw new StoreError(
      'MOUNT_NOT_FOUND',
      `Cannot clone: there is no instance in ${source}, the source of mount ${quote(name)}. ` +
        'Restore it, or remove the mount.',
      { mount: name, cause },
    );
  }
}
