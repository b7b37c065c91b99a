import { expect } from 'chai';
import { indexKey, keysOf } from '../../../core/indexes/keys.js';
import { indexLookup } from '../../../core/indexes/lookup.js';

export const at = (builder, path) =>
  path
    .split('/')
    .filter(Boolean)
    .reduce((node, name) => node.child(name), builder);

/** Sets `id` at each path, in one commit. */
export const setIds = (store, ids) =>
  store.update((root) => {
    for (const [path, id] of Object.entries(ids)) at(root, path).setProperty('id', id);
  });

export const find = (root, value, type: any = 'String') =>
  indexLookup(root, 'id').flatMap(({ index }) => [...index!.find(indexKey(value, type))]);

export const failure = (promise): Promise<any> =>
  promise.then(
    () => expect.fail('It was not refused.'),
    (error) => error,
  );

/** Every store's index must hold just what a walk of the root finds. Gives the count. */
export function expectTrueIndex(root, property = 'id') {
  const walked: string[] = [];
  (function walk(node, path) {
    for (const key of keysOf(node.getProperty(property))) walked.push(`${key} ${path || '/'}`);
    for (const { name, state } of node.getChildNodeEntries()) {
      if (!name.startsWith(':')) walk(state, `${path}/${name}`);
    }
  })(root, '');
  const indexed = indexLookup(root, property).flatMap(({ index }) =>
    Array.from(index!.entries(), ({ key, path }) => `${key} ${path}`),
  );
  expect(indexed.sort()).to.deep.equal(walked.sort());
  return walked.length;
}
