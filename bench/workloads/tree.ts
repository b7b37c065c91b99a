/** The same reads and walk through a session's `Tree`, and through `NodeState`. */
import { glance } from '../data/checksums.js';
import { pageNames } from '../data/tree.js';
import { costRow } from '../harness/rows.js';
import { read, walk } from '../operations.js';
import { library, open } from '../sides/store.js';
import type { Tree } from '../../index.js';
import type { Database, StoreDatabase, Task, Totals, Workload } from '../types.js';

type Reader = Pick<Database, 'walk' | 'text'>;

function visit(tree: Tree, totals: Totals) {
  totals.nodes++;
  for (const { value } of tree.getProperties()) totals.sum += glance(value);
  for (const child of tree.getChildren()) visit(child, totals);
  return totals;
}

async function throughTrees({ store }: StoreDatabase): Promise<Reader> {
  const root = (await library()).login(store).getLatestRoot();
  return {
    walk: () => visit(root.getTree('/'), { nodes: 0, sum: 0 }),
    text(n) {
      const [site, section, page] = pageNames(n);
      const parent = root.getTree('/').getChild('content').getChild(site).getChild(section);
      const content = parent.getChild(page).getChild('jcr:content');
      return content.getChild('root').getChild('text3').getString('text')!;
    },
  };
}

const measure =
  (wrap: (side: StoreDatabase) => Reader | Promise<Reader>) =>
  async ({ dir, size }: Task) => {
    const side = await open(dir);
    const db = await wrap(side);
    await read(db, size);
    const warm = await read(db, size);
    await read(db, size, 1000);
    const hot = await read(db, size, 1000);
    await walk(db);
    const walked = await walk(db);
    await side.close();
    const checksum = [warm, hot, walked].map((result) => result.checksum).join('; ');
    return { warm: warm.seconds, hot: hot.seconds, walk: walked.seconds, checksum };
  };

export default {
  order: 72,
  reads: 'import',
  sides: { store: measure(throughTrees), 'store:states': measure((side) => side) },
  rows: (median) =>
    Object.entries({ warm: 'warm reads', hot: 'hot reads', walk: 'warm walk' }).map(
      ([figure, label]) =>
        costRow(
          `\`Tree\` against \`NodeState\`: ${label}`,
          's',
          median('store', figure),
          median('store:states', figure),
          2,
        ),
    ),
} satisfies Workload;
