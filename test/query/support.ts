import { MemoryNodeStore, query } from '../../index.js';

/** Writes nodes by path. A property is a value, or `{ value, type }`. */
export function write(root, nodes: Record<string, Record<string, any>>) {
  for (const [path, properties] of Object.entries(nodes)) {
    const names = path.split('/').filter(Boolean);
    const node = names.reduce((parent, name) => parent.child(name), root);
    for (const [name, one] of Object.entries(properties)) {
      if (one?.type) node.setProperty(name, one.value, one.type);
      else node.setProperty(name, one);
    }
  }
}

export async function storeOf(nodes) {
  const store = new MemoryNodeStore();
  await store.update((root) => write(root, nodes));
  return store;
}

export const ALL = 'SELECT * FROM [nt:base]';

export const pathsOf = (store, statement, options?) =>
  Array.from(query(store, statement, options), ({ path }) => path);

export const where = (store, condition, options?) =>
  pathsOf(store, `${ALL} WHERE ${condition}`, options).sort();
