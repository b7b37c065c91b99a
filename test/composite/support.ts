import { expect } from 'chai';
import { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';

/** Objects are nodes, and anything else is a property. */
export function fill(builder, tree) {
  for (const [name, value] of Object.entries(tree)) {
    if (typeof value === 'object') fill(builder.child(name), value);
    else builder.setProperty(name, value);
  }
}

export function plain(state) {
  return Object.fromEntries([
    ...[...state.getProperties()].map(({ name, value }) => [name, value]),
    ...[...state.getChildNodeEntries()].map(({ name, state }) => [name, plain(state)]),
  ]);
}

export async function storeOf(tree) {
  const store = new MemoryNodeStore();
  await store.update((root) => fill(root, tree));
  return store;
}

export async function compose(global, mounts, options = {}) {
  const opened: any[] = [];
  for (const { tree, ...mount } of mounts) opened.push({ ...mount, store: await storeOf(tree) });
  return CompositeNodeStore.open({ global: await storeOf(global), mounts: opened, ...options });
}

export async function failure(action: () => unknown): Promise<any> {
  try {
    await action();
  } catch (error) {
    return error;
  }
  return expect.fail('Nothing was thrown');
}
