import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { collectGarbage } from '../../maintenance/gc/gc.js';
import { useInstances } from '../support/instances.js';
import { clockPasses } from '../support/waiting.js';

export const NOW = { keep: 0, grace: 0 };

/** Each binary holds a name, and is a property of the root's child of that name. */
export function useCollection() {
  const instances = useInstances();
  const { at, using, configure } = instances;

  const put = async (store, ...names) => {
    for (const name of names) {
      const blob = await store.createBlob(name);
      await store.update((root) => root.child(name).setProperty('data', blob));
    }
    return store.getRoot().revision;
  };
  const unlink = (store, ...names) =>
    store.update((root) => names.map((name) => root.getChildNode(name).remove()));
  const textIn = async (root, name) =>
    String(await root.getChildNode(name).getProperty('data').value.bytes());
  const fileOf = (folder, name) => {
    const id = createHash('sha256').update(name).digest('hex');
    return at(folder, id.slice(0, 2), id.slice(2, 4), id.slice(4, 6), id);
  };
  /** Times are whole milliseconds, and what is as new as the run is kept. */
  const collect = async (instance, options?) => {
    await clockPasses();
    return collectGarbage(instance, { ...NOW, ...options });
  };

  return {
    ...instances,
    put,
    unlink,
    textIn,
    fileOf,
    collect,
    make: (dir, ...names) => {
      if (!fs.existsSync(at(dir))) configure(dir, 'mounts: []\n');
      return using(dir, (store) => put(store, ...names));
    },
    remove: (dir, ...names) => using(dir, (store) => unlink(store, ...names)),
    read: (dir, name) => using(dir, (store) => textIn(store.getRoot(), name), { readOnly: true }),
    gc: (dir, options?) => using(dir, (_, instance) => collect(instance, options)),
    /** Those of `names` that the folder has. */
    stored: (folder, ...names) => names.filter((name) => fs.existsSync(fileOf(folder, name))),
    age: (file, hours) => {
      const then = new Date(Date.now() - hours * 3600e3);
      fs.utimesSync(file, then, then);
    },
  };
}
