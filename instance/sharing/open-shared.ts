/** Opens the engine of an instance that several processes share. */
import { StoreError } from '../../core/base/errors.js';
import { Engine, type EngineOptions } from '../../core/engine/engine.js';
import type { InstanceConfig } from '../../mounts/config/config.js';
import { FollowedLevel } from '../../storage/level/followed-level.js';
import { OwnerLink } from './owner-link.js';
import { SharedLevel } from './shared-level.js';
import { SharedSequencer } from './shared-sequencer.js';

/** As `Engine.open`: the data store is closed on failure. */
export async function openShared(
  { dir, store }: InstanceConfig,
  options: Omit<EngineOptions, 'storage'>,
): Promise<Engine> {
  const link = new OwnerLink(dir, store);
  let storage: SharedLevel;
  let leave: (() => Promise<void>) | undefined;
  try {
    if (process.platform === 'win32') {
      const message = 'multiProcess needs locks that Windows lacks. Use a PostgreSQL store there.';
      throw new StoreError('NOT_SUPPORTED', message);
    }
    leave = await link.open();
    storage = new SharedLevel(link, link.locked ?? (await FollowedLevel.open(store)), leave);
  } catch (error) {
    await Promise.allSettled([link.close(), options.blobs.close(), leave?.()]);
    throw error;
  }
  const sharing = { dir, link, storage, sync: (options.durability ?? 'disk') === 'disk' };
  const sequencer: EngineOptions['sequencer'] = (parts) => new SharedSequencer(parts, sharing);
  return Engine.open({ ...options, storage, sequencer });
}
