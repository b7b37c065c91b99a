/** Finds the binaries that mounted nodes name and their release lacks. It reads none of them. */
import type { DataStore } from '../../core/contracts/data-store.js';
import type { Binary } from '../../core/tree/blob.js';
import { joinPath } from '../../core/paths/path.js';
import { valuesOf, type Property } from '../../core/tree/property.js';
import type { MountCheck } from '../../mounts/mount-check.js';
import { nodesOf, type View } from './walk.js';

/** How many binaries are looked up at once. */
const BATCH = 32;

export function wholeBinaries(view: View, mounts: readonly string[]): MountCheck {
  return {
    name: 'binaries',
    async check({ report }) {
      const batch: { path: string; binary: Binary }[] = [];
      const lookUp = async (): Promise<void> => {
        const faults = await Promise.all(batch.map(({ binary }) => faultOf(binary)));
        batch.splice(0).forEach(({ path }, i) => faults[i] && report(path, faults[i]));
      };
      for await (const { path, state } of nodesOf(view, (mount) => mounts.includes(mount))) {
        for (const property of state.getProperties()) {
          if (property.type !== 'Binary') continue;
          for (const binary of valuesOf(property as Property) as Binary[]) {
            batch.push({ path: joinPath(path, property.name), binary });
            if (batch.length === BATCH) await lookUp();
          }
        }
      }
      await lookUp();
    },
  };
}

async function faultOf({ id, length, home }: Binary): Promise<string | undefined> {
  const found = await (home as DataStore).stat(id);
  if (found === undefined) return `the release lacks its binary ${id}`;
  if (found.length !== length) return `its binary ${id} has ${found.length} bytes, not ${length}`;
  return undefined;
}
