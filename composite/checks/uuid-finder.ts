import { indexKey } from '../../core/indexes/keys.js';
import { indexLookup, type PropertyIndex } from '../../core/indexes/lookup.js';
import { UUID, uuidsOf } from './values.js';
import { isMounted, nodesOf, type View } from './walk.js';

/** Finds a node by its `jcr:uuid`. A store with no index on that is traversed, once, if asked. */
export class UuidFinder {
  private readonly indexes = new Map<string, PropertyIndex | undefined>();
  private readonly traversed = new Map<string, Map<string, string>>();

  constructor(private readonly view: View) {
    for (const { mount, index } of indexLookup(view.root, UUID)) {
      if (isMounted(mount) || !view.isAhead) this.indexes.set(mount, index);
    }
  }

  async find(store: string, uuid: string): Promise<string | undefined> {
    const index = this.indexes.get(store);
    if (!index) return (this.traversed.get(store) ?? (await this.traverse(store))).get(uuid);
    const [path] = index.find(indexKey(uuid, 'String'));
    return path;
  }

  async findInAny(stores: readonly string[], uuid: string): Promise<string | undefined> {
    for (const store of stores) {
      const path = await this.find(store, uuid);
      if (path !== undefined) return path;
    }
    return undefined;
  }

  private async traverse(store: string): Promise<Map<string, string>> {
    const paths = new Map<string, string>();
    for await (const { path, state } of nodesOf(this.view, (name) => name === store)) {
      for (const uuid of uuidsOf(state)) paths.set(uuid, path);
    }
    this.traversed.set(store, paths);
    return paths;
  }
}
