import { expect } from 'chai';
import * as fs from 'node:fs';
import { initInstance, openInstance, sealInstance } from '../../instance/instance.js';
import { fingerprint, refusal, useFolder } from './files.js';

/** Gives each test a folder, and ways to make and use instances in it by name. */
export function useInstances() {
  const at = useFolder();

  async function using(name, use, options?) {
    const instance = await openInstance(at(name), options);
    try {
      return await use(instance.store, instance);
    } finally {
      await instance.close();
    }
  }

  /** Sets `from` on children of the root, and resolves to the revision. */
  const write = (name, from, ...children) =>
    using(name, async (store) => {
      const edit = (root) => children.map((child) => root.child(child).setProperty('from', from));
      return (await store.update(edit)).revision;
    });

  async function create(name, ...children) {
    await initInstance(at(name));
    return write(name, name, ...children);
  }

  async function release(name, ...children) {
    await create(name, ...children);
    await sealInstance(at(name));
  }

  function configure(name, text, file = 'mounts.yaml') {
    fs.mkdirSync(at(name), { recursive: true });
    fs.writeFileSync(at(name, file), text);
  }

  /** Expects the error, and that no file at all has changed. */
  async function refusesUntouched(attempt, code, ...fragments) {
    const before = fingerprint(at());
    const error = await refusal(attempt(), code);
    for (const fragment of fragments) expect(error.message).to.include(fragment);
    expect(fingerprint(at())).to.deep.equal(before);
    return error;
  }

  const show = (name, options?) => using(name, (store) => originsOf(store.getRoot()), options);
  return { at, using, write, create, release, configure, refusesUntouched, show };
}

/** The `from` of each child of a root. */
export function originsOf(root) {
  const entries = [...root.getChildNodeEntries()];
  return Object.fromEntries(entries.map(({ name, state }) => [name, state.getString('from')]));
}

export function mountsYaml(...mounts) {
  const line = ([name, source, ...paths]) =>
    `  - { name: ${name}, source: ../${source}, paths: [${paths}] }\n`;
  return `mounts:\n${mounts.map(line).join('')}`;
}
