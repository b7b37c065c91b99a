import { expect } from 'chai';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { initInstance, sealInstance } from '../../instance/instance.js';
import { nodeAt } from '../../core/paths/path.js';
import { observe } from '../../observation/observe.js';
import { importContent } from '../../transfer/import/import.js';
import { mountsYaml, useInstances } from '../support/instances.js';

const site = fileURLToPath(new URL('../../../shared/corpus/site', import.meta.url));

function* leaves(node, path) {
  if (node.getChildNodeCount() === 0) yield path;
  for (const { name, state } of node.getChildNodeEntries()) yield* leaves(state, `${path}/${name}`);
}

describe('swapping releases of the corpus', () => {
  const { at, using, configure } = useInstances();

  it('reports the three nodes that differ, and no read fails meanwhile', async () => {
    let all, edited;
    for (const name of ['v1', 'v2']) {
      await initInstance(at(name));
      await using(name, async (store) => {
        await importContent(store, site, { includePaths: ['/apps'] });
        all = [...leaves(store.getRoot().getChildNode('apps'), '/apps')];
        edited = [all[0], all[all.length >> 1], all.at(-1)];
        if (name === 'v1') return;
        await store.update((root) => edited.map((path) => nodeAt(root, path).setProperty('v', 2)));
      });
      await sealInstance(at(name));
    }
    configure('prod', mountsYaml(['code', 'v1', '/apps']));

    const heard: string[][] = [];
    const use = async (store, instance) => {
      observe(store).subscribe(({ changes }) =>
        heard.push(Array.from(changes, ({ type, path }) => `${type} ${path}`)),
      );
      let swapping = true;
      const versions = new Set();
      async function read() {
        while (swapping) {
          const root = store.getRoot();
          // The root is held across whatever happens next.
          await setImmediate();
          expect([...leaves(root.getChildNode('apps'), '/apps')]).to.have.length(all.length);
          versions.add(edited.filter((path) => nodeAt(root, path).hasProperty('v')).length);
        }
      }
      async function swap() {
        for (let i = 0; i < 20; i++) await instance.swapMount('code', at(i % 2 ? 'v1' : 'v2'));
      }
      await Promise.all([read(), swap().finally(() => (swapping = false))]);
      expect([...versions]).to.have.members([0, 3]);
    };
    // With no cache, every read needs its release to be open.
    await using('prod', use, { cacheBytes: 0 });

    expect(heard).to.have.length(20);
    heard.forEach((changes, i) => {
      const type = i % 2 ? 'propertyRemoved' : 'propertyAdded';
      expect(changes).to.deep.equal(edited.map((path) => `${type} ${path}`));
    });
  });
});
