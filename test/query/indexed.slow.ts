/** Indexed results equal those of a traversal. FC_SCALE multiplies the runs, FC_SEED changes them. */
import { expect } from 'chai';
import fc from 'fast-check';
import * as cns from '../../index.js';
import { inTemporaryFolder } from '../support/cli.js';
import { seeded } from '../support/trees.js';
import { ALL, pathsOf, storeOf, write } from './support.js';

const LONG_TEXT = 'x'.repeat(200);
const DATES = ['1970-01-01T00:00:00.005Z', '1970-01-01T01:00:00.005+01:00'];
const VALUES = {
  String: ['5', '5.0', '05', 'true', 'x', '', LONG_TEXT, 'a\0b', ...DATES],
  Name: ['x', '5'],
  Long: [5n, 0n, 9007199254740993n, 1234567890123456800n],
  Double: [5, 5.5, 0, -0, NaN, Infinity, 1234567890123456800, 1e50],
  Decimal: ['5', '5.00', '0.55e1', '-0.0', '1e50'],
  Date: DATES,
  Boolean: [true, false],
};
const PROPERTIES = ['p', 'q', 'jcr:primaryType', 'jcr:mixinTypes'];

const typed = Object.entries(VALUES).map(([type, all]) => ({
  type,
  one: fc.constantFrom<any>(...all),
}));
const value = fc.oneof(
  ...typed.map(({ type, one }) =>
    fc.record({ type: fc.constant(type), value: fc.oneof(one, fc.array(one, { maxLength: 3 })) }),
  ),
);
const name = fc.constantFrom('a', 'a', 'b', 'b', 'c', 'oak:mount-one', ':h');
const path = fc.array(name, { maxLength: 3 }).map((names) => `/${names.join('/')}`);
const properties = fc.dictionary(fc.constantFrom(...PROPERTIES), value, { minKeys: 2 });
const tree = fc.dictionary(path, properties, { minKeys: 12, maxKeys: 25 });
const indexes = fc.oneof(fc.constant(PROPERTIES), fc.subarray(PROPERTIES));

const literal = fc.constantFrom(
  ...Object.entries(VALUES).flatMap(([type, all]) =>
    all.map((one) => `CAST('${one}' AS ${type.toUpperCase()})`),
  ),
);
const operand = fc.constantFrom('p', 'p', 'q', '[a/p]', '[b/q]', '[b/a/p]', '[oak:mount-one/p]');
const equality = fc
  .tuple(operand, fc.array(literal, { minLength: 1, maxLength: 3 }))
  .map(([left, list]) => (list.length > 1 ? `${left} IN (${list})` : `${left} = ${list}`));
const range = fc
  .tuple(fc.constantFrom('ISSAMENODE', 'ISCHILDNODE', 'ISDESCENDANTNODE'), path)
  .map(([kind, at]) => `${kind}([${at}])`);
const other = fc.tuple(operand, fc.constantFrom('<', '<>'), literal).map((all) => all.join(' '));
const combine = (left, right) =>
  fc
    .tuple(left, fc.constantFrom('AND', 'OR', 'OR', 'AND NOT'), right)
    .map((all) => `(${all.join(' ')})`);
const leaf = fc.oneof(equality, equality, range, other);
const condition = fc.oneof(
  equality,
  range,
  combine(leaf, leaf),
  combine(combine(leaf, leaf), leaf),
);
const queries = fc.array(fc.tuple(fc.constantFrom('nt:base', 'nt:base', 'x'), condition), {
  minLength: 40,
  maxLength: 40,
});

/** The reference is an unmounted, unindexed copy. `NOT NOT` hides its condition from the planner. */
async function compare(store, drawn, tally) {
  const plain = new cns.MemoryNodeStore();
  const copy = (from, to) => {
    for (const property of from.getProperties()) to.setProperty(property);
    for (const { name, state } of from.getChildNodeEntries()) copy(state, to.child(name));
  };
  await plain.update((root) => copy(store.getRoot(), root));
  for (const [type, text] of drawn) {
    const select = `SELECT * FROM [${type}] WHERE`;
    const expected = pathsOf(plain, `${select} NOT NOT ${text} ORDER BY q DESC`);
    expect(pathsOf(store, `${select} ${text}`).sort(), text).to.deep.equal([...expected].sort());
    const page = pathsOf(store, `${select} ${text} ORDER BY q DESC LIMIT 2 OFFSET 1`);
    expect(page, text).to.deep.equal(expected.slice(1, 3));
    const { plan } = cns.query(store, `${select} ${text}`);
    if (expected.length > 0 && plan.some((line) => line.includes(': index on'))) tally.indexed++;
  }
}

const outside = (nodes, pattern) =>
  Object.fromEntries<any>(Object.entries(nodes).filter(([at]) => !pattern.test(at)));

describe('indexed queries equal traversal', function () {
  this.timeout(600_000);
  inTemporaryFolder();
  const content = fc.tuple(tree, indexes);

  it('across mounts and fragments, and after edits', async () => {
    const tally = { indexed: 0 };
    const fill = async ([nodes, names]) => {
      const store = await storeOf(nodes);
      for (const property of names) await cns.addIndex(store, property);
      return store;
    };
    await fc.assert(
      fc.asyncProperty(
        content,
        content,
        content,
        tree,
        queries,
        async (own, one, two, more, drawn) => {
          const mounted = /^\/a(\/|$)|^\/b\/a|^\/c\/.*oak:mount/;
          const store = await cns.CompositeNodeStore.open({
            global: await fill([outside(own[0], mounted), own[1]]),
            mounts: [
              {
                name: 'one',
                paths: ['/a'],
                pathsSupportingFragments: ['/c'],
                store: await fill(one),
              },
              { name: 'two', paths: ['/b/a'], store: await fill(two) },
            ],
          });
          await compare(store, drawn, tally);
          await store.update((root) => {
            write(root, outside(more, mounted));
            root.getChildNode('b').getChildNode('b').moveTo(root, 'moved');
            root.getChildNode('b').getChildNode('c').remove();
          });
          await compare(store, drawn, tally);
        },
      ),
      { ...seeded(40), endOnFailure: true },
    );
    expect(tally.indexed).to.be.above(400);
  });

  it('after import, swap, clone and refresh', async () => {
    let run = 0;
    const tally = { indexed: 0 };
    const own = (nodes) => outside(nodes, /^\/a(\/|$)/);
    const create = async (dir, [nodes, names]) => {
      await cns.initInstance(dir);
      const instance = await cns.openInstance(dir, { durability: 'process' });
      for (const property of names) await cns.addIndex(instance.store, property);
      await instance.store.update((root) => write(root, nodes));
      await instance.close();
    };
    await fc.assert(
      fc.asyncProperty(content, content, tree, tree, tree, queries, async (...drawn) => {
        const [first, second, imported, ours, theirs, statements] = drawn;
        const [v1, v2, dir, cloneDir, out] = ['v1', 'v2', 'prod', 'clone', 'a.jsonl'].map(
          (each) => `${run}-${each}`,
        );
        run++;
        await create(v1, first);
        await create(v2, second);
        for (const release of [v1, v2]) await cns.sealInstance(release);
        await create(dir, [{}, PROPERTIES]);
        await cns.addMount(dir, { name: 'code', source: v1, paths: ['/a'] });
        const source = await storeOf(own(imported));
        await cns.exportContent(source.getRoot(), { format: 'jsonl', out });

        const prod = await cns.openInstance(dir, { durability: 'process' });
        let clone;
        try {
          await cns.importContent(prod.store, out);
          await compare(prod.store, statements, tally);
          await prod.swapMount('code', v2);
          await compare(prod.store, statements, tally);
          await cns.cloneInstance(dir, cloneDir);
          clone = await cns.openInstance(cloneDir, { durability: 'process' });
          await compare(clone.store, statements, tally);
          await clone.store.update((root) => write(root.child('ours'), ours));
          await prod.store.update((root) => write(root, own(theirs)));
          await cns.refreshClone(clone);
          await compare(clone.store, statements, tally);
          const { plan } = cns.query(clone.store, `${ALL} WHERE p = 5`);
          expect(plan[0]).to.equal('<default>: index on [p]');
        } finally {
          await clone?.close();
          await prod.close();
        }
      }),
      { ...seeded(5), endOnFailure: true },
    );
    expect(tally.indexed).to.be.above(100);
  });
});
