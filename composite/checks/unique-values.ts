/** Finds values of a unique index that more than one store holds. */
import type { IndexEntry } from '../../core/journal/index-tree.js';
import { definitionsOf } from '../../core/journal/index-tree.js';
import { keysOf, textOfKey } from '../../core/indexes/keys.js';
import { indexLookup, storesOf, type StoreLookup } from '../../core/indexes/lookup.js';
import { quote } from '../../core/base/errors.js';
import { pacer } from '../../core/base/pacer.js';
import { Root } from '../../core/journal/root.js';
import type { MountCheck } from '../../mounts/mount-check.js';
import { addTo } from './values.js';
import { nodesOf, storeText, type View } from './walk.js';

interface Holder {
  readonly store: StoreLookup;
  readonly path: string;
}

/** The writable store's index binds every store. A mount's binds the values that it holds. */
export function uniqueValues(view: View): MountCheck {
  return {
    name: 'uniqueValues',
    async check({ report }) {
      for (const property of uniqueProperties(view)) {
        const [own, ...mounts] = indexLookup(view.root, property);
        for (const [key, holders] of await holdersOf(view, property, own, mounts)) {
          if (!own.index?.unique && !holders.some(({ store }) => store.index?.unique)) continue;
          const [first] = holders;
          const second = holders.find(({ store }) => store !== first.store);
          if (second === undefined) continue;
          const text = textOfKey(key);
          const value = `the unique ${property}${text === undefined ? '' : ` ${quote(text)}`}`;
          for (const { store, path } of holders) {
            const other = store === first.store ? second : first;
            report(path, `shares ${value} with ${other.path}, in ${storeText(other.store.mount)}`);
          }
        }
      }
    },
  };
}

function uniqueProperties({ root }: View): Set<string> {
  const stores = root instanceof Root ? storesOf(root) : [];
  const definitions = stores.flatMap(({ indexes }) => definitionsOf(indexes));
  return new Set(definitions.filter(({ unique }) => unique).map(({ property }) => property));
}

/** Who holds each key that a mount has. The writable store's other keys are never kept. */
async function holdersOf(
  view: View,
  property: string,
  own: StoreLookup,
  mounts: readonly StoreLookup[],
): Promise<Map<string, Holder[]>> {
  const holders = new Map<string, Holder[]>();
  for (const store of mounts) {
    for await (const { key, path } of entriesIn(view, property, store)) {
      addTo(holders, key, { store, path });
    }
  }
  if (own.index && !view.isAhead) {
    for (const [key, list] of holders) {
      for (const path of own.index.find(key)) list.push({ store: own, path });
      if (pacer.isDue()) await pacer.pause();
    }
  } else if (holders.size > 0) {
    for await (const { key, path } of entriesIn(view, property, { ...own, index: undefined })) {
      holders.get(key)?.push({ store: own, path });
    }
  }
  return holders;
}

async function* entriesIn(
  view: View,
  property: string,
  { mount, index }: StoreLookup,
): AsyncIterable<IndexEntry> {
  if (index) {
    for (const entry of index.entries()) {
      yield entry;
      if (pacer.isDue()) await pacer.pause();
    }
    return;
  }
  for await (const { path, state } of nodesOf(view, (name) => name === mount)) {
    for (const key of keysOf(state.getProperty(property))) yield { key, path };
  }
}
