/** Merges the source's changes of mounts into a clone's, by name. */
import { isDeepStrictEqual } from 'node:util';
import type { Edit } from '../../instance/mounts/config-edit.js';
import { identityOf, parseLayout, type MountRecord } from '../../composite/layout.js';
import type { Revision } from '../../core/journal/revision.js';
import {
  parseConfig,
  readConfigFile,
  resolveConfig,
  type MountConfig,
} from '../../mounts/config/config.js';
import { toEntry } from '../../mounts/config/write-config.js';
import { chooseMounts } from '../clone/mounts.js';
import { readSource } from '../clone/source.js';
import type { Sides } from './base.js';
import type { StagingConflict } from './delta.js';

/** The mounts that the clone is to take, by name. Undefined removes one. */
export type MountEdits = ReadonlyMap<string, MountConfig | undefined>;

/** The names of the mounts that were added, removed or changed. */
export function changedMounts(before: Revision, after: Revision): string[] {
  const [was, is] = [before, after].map(mountsOf);
  const names = new Set([...was.keys(), ...is.keys()]);
  return [...names].filter((name) => !areSame(was.get(name), is.get(name)));
}

type Mounts = Map<string, MountRecord & MountConfig>;

/** A release in another place, as after a recovery from a backup, is no change. */
function areSame(a: MountRecord | undefined, b: MountRecord | undefined): boolean {
  if (a === undefined || b === undefined) return a === b;
  return (
    (a.source === b.source || identityOf(a) === identityOf(b)) &&
    isDeepStrictEqual([a.paths, a.pathsSupportingFragments], [b.paths, b.pathsSupportingFragments])
  );
}

/** With the clone's head as `base`, every mount becomes the source's. */
export function mergeMounts(
  { clone, projection }: Sides,
  base: Revision,
  head: Revision,
  winner?: 'clone' | 'source',
): { edits: MountEdits; conflicts: StagingConflict[] } {
  const [before, ours, theirs] = [base, clone.store.log.head, head].map(mountsOf);
  for (const mounts of base === clone.store.log.head ? [theirs] : [before, theirs]) {
    for (const { name, paths } of mounts.values()) {
      const isHidden = paths.every((path) => projection.at(path).isHidden);
      if (isHidden && !projection.isIdentity && !ours.has(name)) mounts.delete(name);
    }
  }
  const edits = new Map<string, MountConfig | undefined>();
  const conflicts: StagingConflict[] = [];
  for (const name of new Set([...before.keys(), ...theirs.keys()])) {
    const [was, our, their] = [before.get(name), ours.get(name), theirs.get(name)];
    if (areSame(our, their)) {
      // The place that the source has left may be deleted next.
      if (was?.source !== their?.source && our?.source !== their?.source) edits.set(name, their);
      continue;
    }
    if (areSame(was, their)) continue;
    if (!areSame(our, was)) {
      conflicts.push({ type: 'mount', path: (our ?? their)!.paths[0] ?? '/', name });
      if (winner !== 'source') continue;
    }
    edits.set(name, their);
  }
  return { edits, conflicts };
}

/** The edit of the clone's configuration file that takes `edits` from the source's `head`. */
export async function configEdit(sides: Sides, head: Revision, edits: MountEdits): Promise<Edit> {
  const hidden = await hiddenMounts(sides, head);
  return async (first) => {
    let [document, text] = [first, ''];
    const take = async (edited: string): Promise<void> => {
      document = await parseConfig(first.file, (text = edited));
    };
    for (const [name, mount] of edits) {
      const index = resolveConfig(document).mounts.findIndex((each) => each.name === name);
      if (index >= 0) await take(document.withoutMount(index));
      if (mount && !hidden.includes(name)) await take(document.withMount(toEntry(mount)));
    }
    return text || (await readConfigFile(sides.clone.dir)).text;
  };
}

/** @throws MOUNT_READ_ONLY, as cloning does, for a mount that would show what the clone hides. */
async function hiddenMounts({ source, projection }: Sides, head: Revision): Promise<string[]> {
  if (projection.isIdentity) return [];
  const { mounts } = await readSource(source, head.id, (read) =>
    chooseMounts(read, projection, []),
  );
  return [...mountsOf(head).keys()].filter((name) => !mounts.some((kept) => kept.name === name));
}

/** Without the stores that modules mounted, which no file can name. */
function mountsOf({ mounts }: Revision): Mounts {
  const found: Mounts = new Map();
  for (const { source, ...record } of parseLayout(mounts).mounts) {
    if (source !== undefined) found.set(record.name, { ...record, source });
  }
  return found;
}
