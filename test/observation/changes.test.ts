import { expect } from 'chai';
import { moveNode, removeNodes, ensureNode } from '../../api/edits.js';
import { orderedChildNames } from '../../core/tree/child-order.js';
import { nodeAt } from '../../core/paths/path.js';
import { MemoryNodeStore, observe } from '../../index.js';
import { CHANGE_TYPES } from '../../observation/changes/change-set.js';
import { storeOf } from '../composite/support.js';
import { editAtRandom, Model, pathsIn, randomFilter, seeded } from './model.js';
import { heardOf } from './heard.js';

const moving =
  (...moves) =>
  (root) =>
    moves.forEach((move) => moveNode(root, ...(move.split(' ') as [string, string])));

describe('moves in a change set', () => {
  const tree = { a: { p: 1, x: { p: 2 }, y: {} }, b: { p: 3 } };
  const hear = async (edit, filter?) => heardOf(await storeOf(tree), edit, filter);

  it('gives the move, then the edits inside it under the new path', async () => {
    const heard = await hear((root) => {
      ensureNode(root, '/a/x').setProperty('p', 5);
      moveNode(root, '/a', '/c');
      removeNodes(root, ['/c/y']);
    });
    expect(heard).to.deep.equal(['nodeMoved /a /c', 'propertyChanged /c/x p', 'nodeRemoved /c/y']);
  });

  it('gives a chain as one move, and a move back as nothing', async () => {
    expect(await hear(moving('/a /c', '/c /b/d'))).to.deep.equal(['nodeMoved /a /b/d']);
    expect(await hear(moving('/a /c', '/c /a'))).to.equal(undefined);
  });

  it('adds a new parent first, and removes an old one last', async () => {
    const heard = await hear((root) => {
      root.child('z');
      moveNode(root, '/a/x', '/z/x');
      removeNodes(root, ['/a']);
    });
    expect(heard).to.deep.equal(['nodeAdded /z', 'nodeMoved /a/x /z/x', 'nodeRemoved /a']);
  });

  it('gives a move into a moved subtree as a move, and one out of it as a difference', async () => {
    expect(await hear(moving('/a /c', '/b /c/b', '/c/y /y'))).to.deep.equal([
      'nodeMoved /a /c',
      'nodeMoved /b /c/b',
      'nodeRemoved /c/y',
      'nodeAdded /y',
    ]);
  });

  it('gives the plain difference where a path is used again', async () => {
    expect(await hear(moving('/a/x /t', '/b /a/x', '/t /b'))).to.deep.equal([
      'propertyChanged /a/x p',
      'propertyChanged /b p',
    ]);
  });

  it('gives the plain difference where a moved subtree brought a node to the destination', async () => {
    const heard = await hear((root) => {
      removeNodes(root, ['/a/x']);
      moving('/a /c', '/b /c/x')(root);
    });
    expect(heard).to.deep.equal(['nodeRemoved /b', 'nodeMoved /a /c', 'propertyChanged /c/x p']);
  });

  it('does not report a move that a hook undid', async () => {
    const store = await storeOf(tree);
    const heard: any[] = [];
    observe(store).subscribe(({ changes }) => heard.push(...changes));
    const builder = store.getRoot().builder();
    moveNode(builder, '/b', '/c');
    await store.merge(builder, (_, after) => {
      const root = after.builder();
      removeNodes(root, ['/c']);
      return root.getNodeState();
    });
    expect(heard.map(({ type, path }) => `${type} ${path}`)).to.deep.equal(['nodeRemoved /b']);
  });

  it("gives a move across the filter's edge as a removal or an addition", async () => {
    const move = moving('/a/y /b/y');
    expect(await hear(move, { paths: ['/a'] })).to.deep.equal(['nodeRemoved /a/y']);
    expect(await hear(move, { paths: ['/b'] })).to.deep.equal(['nodeAdded /b/y']);
    expect(await hear(move, { paths: ['/a', '/b'] })).to.deep.equal(['nodeMoved /a/y /b/y']);
    expect(await hear(move, { types: ['nodeRemoved'] })).to.deep.equal(['nodeRemoved /a/y']);
    expect(await hear(move, { types: ['nodeMoved'] })).to.deep.equal(['nodeMoved /a/y /b/y']);
    expect(await hear(move, { excludePaths: ['/b/y/private'] })).to.deep.equal([
      'nodeRemoved /a/y',
      'nodeAdded /b/y',
    ]);
  });
});

describe('random commits', () => {
  function reordered(before, after) {
    const shared = (node, other) =>
      [...orderedChildNames(node)].filter((n) => other.hasChildNode(n));
    return `${shared(before, after)}` !== `${shared(after, before)}`;
  }

  it('rebuild what each filter selects, and report just the reorders that they made', async () => {
    const seen = new Set<string>();
    for (let seed = 1; seed <= Number(process.env.MODEL_SEEDS ?? 4); seed++) {
      const random = seeded(seed * 104729);
      const store = new MemoryNodeStore();
      const filters = [{}, ...Array.from({ length: 8 }, () => randomFilter(random))];
      const models = filters.map((filter) => new Model(filter, store.getRoot()));
      const listening = models.map((model, i) =>
        observe(store, filters[i]).forEach((changeSet) => model.apply(changeSet)),
      );
      const reorders = observe(store, { types: ['nodeReordered'], bookmarks: true }).forEach(
        ({ before, after, changes }) => {
          const expected = pathsIn(after).filter((path) =>
            reordered(nodeAt(before, path), nodeAt(after, path)),
          );
          expect([...changes].map(({ path }) => path)).to.have.members(expected);
        },
      );
      async function write() {
        for (let i = 0; i < 50; i++) await store.update((root) => editAtRandom(root, random));
        for (const model of models) model.expectToEqual(store.getRoot());
        await store.close();
      }
      await Promise.all([write(), reorders, ...listening]);
      for (const type of models[0].seen) seen.add(type);
    }
    expect([...seen]).to.have.members([...CHANGE_TYPES]);
  }).timeout(600_000);
});
