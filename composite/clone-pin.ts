/** A pin names its holder's directory, so a clone that was copied or moved needs one of its own. */
import type { CloneRecord } from '../mounts/clone-record.js';
import { loadConfig } from '../mounts/config/config.js';
import { readPins, writePin, type PinAccess } from '../mounts/pins.js';
import type { Instance } from './assemble.js';
import { agreedRevisions } from '../mounts/sync-point.js';
import { isSealedInstance } from './own-store.js';

export function accessThrough({ dir, store, modules }: Instance): PinAccess {
  return { modules, open: { dir, shared: store.engine.shared } };
}

/** Does nothing for a clone that has its pin, is detached, or has a sealed source. */
export async function restoreClonePin(holder: string, record: CloneRecord): Promise<void> {
  const { source, detached, synced, expires } = record;
  if (detached) return;
  const pins = await readPins(source);
  if (pins.some((pin) => pin.holder === holder && pin.kind === 'clone')) return;
  if (await isSealedInstance(await loadConfig(source))) return;
  await writePin(source, { holder, kind: 'clone', revisions: agreedRevisions(synced), expires });
}
