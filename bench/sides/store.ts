/** This package's side, through its public API alone. Only workers load it. */
import { pathToFileURL } from 'node:url';
import { glance, nodeDigest } from '../data/checksums.js';
import { pageNames } from '../data/tree.js';
import type { NodeState, NodeStore, StoreOptions } from '../../index.js';
import type { StoreDatabase, Totals } from '../types.js';

export const library = (): Promise<typeof import('../../index.js')> =>
  import(pathToFileURL(process.env.BENCH_PACKAGE!).href);

export async function open(dir: string, options?: StoreOptions) {
  const instance = await (await library()).openInstance(dir, options);
  return sideOf(instance.store, () => instance.close());
}

export async function create(dir: string) {
  await (await library()).initInstance(dir);
  return open(dir);
}

export async function compact(dir: string) {
  await (await library()).sealInstance(dir);
}

export function sideOf(store: NodeStore, close = () => store.close()) {
  const content = <T extends { getChildNode(name: string): T }>(root: T, n: number): T => {
    const [site, section, page] = pageNames(n);
    const parent = root.getChildNode('content').getChildNode(site).getChildNode(section);
    return parent.getChildNode(page).getChildNode('jcr:content');
  };
  return {
    store,
    close,
    async load(data) {
      for (let batch = 0; batch < data.batches; batch++) {
        const builder = store.getRoot().builder();
        data.build(batch, builder);
        await store.merge(builder);
      }
    },
    walk() {
      const totals = { nodes: 0, sum: 0 };
      walk(store.getRoot(), totals);
      return totals;
    },
    digest: () => digest(store.getRoot(), ''),
    properties: (path) =>
      pairs(
        path
          .split('/')
          .slice(1)
          .reduce<NodeState>((node, name) => node.getChildNode(name), store.getRoot()),
      ),
    text: (n) =>
      content<NodeState>(store.getRoot(), n)
        .getChildNode('root')
        .getChildNode('text3')
        .getString('text')!,
    title: (n) => content<NodeState>(store.getRoot(), n).getString('jcr:title')!,
    setTitle(n, title) {
      const builder = store.getRoot().builder();
      content(builder, n).setProperty('jcr:title', title);
      return store.merge(builder);
    },
  } satisfies StoreDatabase;
}

function walk(node: NodeState, totals: Totals) {
  totals.nodes++;
  for (const { value } of node.getProperties()) totals.sum += glance(value);
  for (const { state } of node.getChildNodeEntries()) walk(state, totals);
}

const pairs = (node: NodeState) =>
  Array.from(node.getProperties(), ({ name, value }): [string, unknown] => [name, value]);

function digest(node: NodeState, path: string): number {
  let sum = nodeDigest(path || '/', pairs(node));
  for (const { name, state } of node.getChildNodeEntries()) sum += digest(state, `${path}/${name}`);
  return sum >>> 0;
}
