/** Finds references whose two ends are in different stores: in a whole tree, or in one commit. */
import type { CommitHook } from '../../core/contracts/commit-hook.js';
import { editorByPath, EditorHook, type Editor } from '../../core/commit/editor.js';
import { quote, StoreError } from '../../core/base/errors.js';
import { baseName } from '../../core/paths/path.js';
import type { PropertyState } from '../../core/contracts/property-state.js';
import type { MountCheck } from '../../mounts/mount-check.js';
import { DEFAULT_MOUNT } from '../../mounts/mount-table.js';
import { listProblems } from './problems.js';
import { UuidFinder } from './uuid-finder.js';
import { addTo, referencesIn, referencesOf, textsOf, UUID, type Reference } from './values.js';
import { isMounted, nodesOf, ownerOf, storeText, type StoreFilter, type View } from './walk.js';

const NAME = 'crossMountReferences';

type Crossing = readonly [path: string, message: string];

export function crossMountReferences(view: View, stores: readonly string[]): MountCheck {
  return {
    name: NAME,
    async check({ report }) {
      const finder = new UuidFinder(view);
      for await (const { path, state, mount } of nodesOf(view, () => true)) {
        for (const reference of referencesOf(path, state)) {
          if ((await finder.find(mount, reference.uuid)) !== undefined) continue;
          const target = await finder.findInAny(stores, reference.uuid);
          if (target !== undefined) report(...crossing(view, reference, target));
        }
      }
    },
  };
}

/**
 * Refuses a commit that adds a reference to a mounted node, or gives a mounted reference its target.
 * It serves one set of mounts, and remembers what it has had to read of them.
 */
export class ReferenceValidator implements CommitHook {
  private readonly mounted: UuidFinder;
  private referrers: Map<string, Reference[]> | undefined = undefined;

  constructor(
    private readonly view: View,
    private readonly mounts: readonly string[],
  ) {
    this.mounted = new UuidFinder(view);
  }

  readonly processCommit: CommitHook['processCommit'] = async (before, after, info) => {
    const changes: Changes = { references: [], added: new Map(), removed: new Set() };
    const getRootValidator = (): Editor => editorByPath((path) => collector(path, changes));
    new EditorHook({ getRootValidator }).processCommit(before, after, info);
    const crossings = await this.crossings({ root: after, route: this.view.route }, changes);
    if (crossings.length === 0) return after;
    const problems = crossings.map(([path, message]) => {
      return { check: NAME, path, mount: ownerOf(this.view, path), message };
    });
    throw new StoreError(
      'CROSS_MOUNT_REFERENCE',
      `A reference may not lead to another store:\n${listProblems(problems)}\n` +
        'Nothing was saved. Refer to the node by its path, or keep both ends in one store.',
      { paths: [...new Set(problems.map(({ path }) => path))] },
    );
  };

  private async crossings(
    after: View,
    { references, added, removed }: Changes,
  ): Promise<Crossing[]> {
    const found: Crossing[] = [];
    const own = new UuidFinder(after);
    const mountedTarget = async (uuid: string): Promise<string | undefined> => {
      const target = added.has(uuid) ? undefined : await this.mounted.findInAny(this.mounts, uuid);
      return target && !(await own.find(DEFAULT_MOUNT.name, uuid)) ? target : undefined;
    };
    // Removing the copy of a mounted node leaves the references to it leading into the mount.
    const exposed = new Set<string>();
    for (const uuid of removed) if (await mountedTarget(uuid)) exposed.add(uuid);
    const doubted = references.filter(({ uuid }) => !exposed.has(uuid));
    if (exposed.size > 0) {
      const all = await referrersIn(after, (mount) => !isMounted(mount));
      for (const uuid of exposed) for (const each of all.get(uuid) ?? []) doubted.push(each);
    }
    for (const reference of doubted) {
      const target = await mountedTarget(reference.uuid);
      if (target !== undefined) found.push(crossing(after, reference, target));
    }
    for (const [uuid, target] of added) {
      this.referrers ??= await referrersIn(this.view, isMounted);
      for (const reference of this.referrers.get(uuid) ?? []) {
        if (await this.mounted.find(ownerOf(after, reference.path), uuid)) continue;
        found.push(crossing(after, reference, target));
      }
    }
    return found;
  }
}

interface Changes {
  readonly references: Reference[];
  /** The path of each new identifier. */
  readonly added: Map<string, string>;
  readonly removed: Set<string>;
}

function collector(path: string, changes: Changes): Editor | undefined {
  if (baseName(path).startsWith(':')) return undefined;
  const add = (property: PropertyState): void => {
    for (const reference of referencesIn(path, property)) changes.references.push(reference);
    if (property.name === UUID) for (const uuid of textsOf(property)) changes.added.set(uuid, path);
  };
  const remove = (property: PropertyState): void => {
    if (property.name === UUID) for (const uuid of textsOf(property)) changes.removed.add(uuid);
  };
  return {
    propertyAdded: add,
    propertyChanged(before, after) {
      remove(before);
      add(after);
    },
    propertyDeleted: remove,
  };
}

async function referrersIn(view: View, stores: StoreFilter): Promise<Map<string, Reference[]>> {
  const referrers = new Map<string, Reference[]>();
  for await (const { path, state } of nodesOf(view, stores)) {
    for (const reference of referencesOf(path, state)) addTo(referrers, reference.uuid, reference);
  }
  return referrers;
}

function crossing(view: View, { path, property }: Reference, target: string): Crossing {
  return [path, `${quote(property)} refers to ${target}, in ${storeText(ownerOf(view, target))}`];
}
