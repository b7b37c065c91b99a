import { writeFileSync } from 'node:fs';
import { ContainerModule } from 'inversify';
import { cloneInstance, initInstance, openInstance, TYPES } from '../../index.js';
import { collectGarbage } from '../../maintenance/gc/gc.js';
import { useFolder } from '../support/files.js';

export const hookModule = (hook) =>
  new ContainerModule(({ bind }) => void bind(TYPES.CommitHook).toConstantValue(hook));

/** Objects are nodes, `null` removes, and `:childOrder` is a list of names. */
export function apply(builder, plain) {
  for (const [name, value] of Object.entries<any>(plain)) {
    if (value === null) builder.removeProperty(name).getChildNode(name).remove();
    else if (value.constructor === Object) apply(builder.child(name), value);
    else builder.setProperty(name, value, name === ':childOrder' ? 'Name' : undefined);
  }
}

export const plainOf = (node) =>
  Object.fromEntries([
    ...node.getProperties().map(({ name, value }) => [name, value]),
    ...Array.from(node.getChildNodeEntries(), ({ name, state }: any) => [name, plainOf(state)]),
  ]);

/** Instances by name, in a folder of each test's own. */
export function useSites() {
  const at = useFolder();
  async function using(name, use, options = {}) {
    const instance = await openInstance(at(name), { durability: 'process', ...options });
    try {
      return await use(instance);
    } finally {
      await instance.close();
    }
  }
  const edit = (name, change) =>
    using(name, ({ store }) =>
      store.update((root) => (typeof change === 'function' ? change(root) : apply(root, change))),
    );
  async function create(name, content) {
    await initInstance(at(name));
    await edit(name, content);
  }
  return {
    at,
    using,
    edit,
    create,
    tree: (name) => using(name, ({ store }) => plainOf(store.getRoot())),
    gc: (name) => using(name, (instance) => collectGarbage(instance, { keep: 0, grace: 0 })),
    async fork(content, { rules, ...options }: any = {}) {
      await create('prod', content);
      if (rules) writeFileSync((options.mask = at('rules.json')), JSON.stringify({ rules }));
      await cloneInstance(at('prod'), at('staging'), options);
    },
  };
}
