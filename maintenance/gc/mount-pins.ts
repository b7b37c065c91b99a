/** Narrows an instance's pins in the sources that it mounts, to what its kept history shows. */
import type { Instance } from '../../instance/instance.js';
import { parseLayout } from '../../composite/layout.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { messageOf } from '../../core/base/errors.js';
import { loadConfig } from '../../mounts/config/config.js';
import { readPins, removePin, writePin } from '../../instance/pins/pins.js';
import { Maintenance } from '../../core/maintenance/maintenance.js';

/** The revisions of each source that any stored revision shows. */
export async function mountedRevisions(own: Maintenance): Promise<Map<string, Set<string>>> {
  const layouts = await own.storedLayouts();
  const found = new Map<string, Set<string>>();
  for (const { source, revision } of [...layouts].flatMap((text) => parseLayout(text).mounts)) {
    if (source !== undefined) found.set(source, (found.get(source) ?? new Set()).add(revision));
  }
  return found;
}

/** Resolves to a warning for each pin that stays as it was. */
export async function narrowMountPins(
  instance: Instance,
  sources: readonly string[],
): Promise<string[]> {
  if (sources.length === 0) return [];
  return instance.betweenMountChanges(async () => {
    const needed = await mountedRevisions(new Maintenance(instance.store));
    const warnings: string[] = [];
    for (const source of sources) {
      await narrow(source, instance, [...(needed.get(source) ?? [])]).catch((error) => {
        warnings.push(`The pin in ${source} keeps more than is needed. ${messageOf(error)}`);
      });
    }
    return warnings;
  });
}

async function narrow(
  source: string,
  { dir: holder, modules }: Instance,
  revisions: string[],
): Promise<void> {
  const pins = await readPins(source, { modules });
  const pin = pins.find((each) => each.holder === holder && each.kind === 'mount');
  if (!pin || (await isSealedInstance(await loadConfig(source)))) return;
  if (revisions.length === 0) await removePin(source, holder, 'mount', { modules });
  else if (pin.revisions === 'all' || pin.revisions.some((each) => !revisions.includes(each))) {
    await writePin(source, { ...pin, revisions }, { modules });
  }
}
