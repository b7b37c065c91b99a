import { expect } from 'chai';
import { nodeAt } from '../../../core/paths/path.js';

/** Makes each path, with its own path as the property `at`. */
export function seed(store, ...paths: string[]) {
  return store.update((root) => {
    for (const path of paths) {
      const names = path.split('/').slice(1);
      names.reduce((node, name) => node.child(name), root).setProperty('at', path);
    }
  });
}

export const edit = (store, path: string, change) =>
  store.update((root) => change(nodeAt<any>(root, path)));
export const stored = (store, path: string) => nodeAt<any>(store.getRoot(), path);
export const namesOf = (tree) => Array.from(tree.getChildren(), (child: any) => child.getName());

export function throwsCode(code: string, action: () => unknown) {
  expect(action).to.throw().with.property('code', code);
}

export async function rejectsCode(code: string, promise: Promise<unknown>): Promise<any> {
  const error = await promise.then(
    () => undefined,
    (reason) => reason,
  );
  expect(error).to.have.property('code', code);
  return error;
}
