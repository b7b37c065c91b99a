import { expect } from 'chai';
import fc from 'fast-check';
import { open, WatchedStorage } from './engine-support.js';
import { useFakeClock } from '../../support/fake-clock.js';

/** A failed write is `lost`, or `kept` as after a failed fsync. */
class FailingStorage extends WatchedStorage {
  fault: 'lost' | 'kept' | undefined;

  override async write(batch, sync): Promise<void> {
    if (this.fault !== 'lost') await super.write(batch, sync);
    if (this.fault) throw new Error('No space left');
  }
}

const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code,
  );
const fill = (node, name, size) => {
  for (let i = 0; i < size; i++)
    node.child(`n${i}`).setProperty('text', `${name} ${i}`.repeat(400));
};
const dump = (node) => [
  node.getString('text'),
  [...node.getChildNodeNames()].map((name) => [name, dump(node.getChildNode(name))]),
];

describe('a store after a failed write', () => {
  const time = useFakeClock();

  for (const fault of ['lost', 'kept'] as const) {
    it(`recovers unasked, without a commit or checkpoint that was ${fault}`, async () => {
      const storage = new FailingStorage();
      const store = await open(storage);
      const held = await store.checkpoint(Infinity);
      const { revision } = store.getRoot();
      const attempts = [
        () => store.update((root) => root.child('refused')),
        () => store.checkpoint(Infinity),
        () => store.release(held),
      ];
      for (const attempt of attempts) {
        storage.fault = fault;
        expect(await codeOf(attempt())).to.equal('WRITE_FAILED');
        expect(store.engine.outage).to.equal('storage');
        storage.fault = undefined;
        await time().advance(1000);
        expect(store.engine.outage).to.equal(undefined);
        const reopened = await open(await storage.copy());
        expect(reopened.getRoot().revision).to.equal(revision);
        expect(reopened.checkpoints()).to.deep.equal([held]);
      }
      await store.close();
    });
  }

  it('stores all that later commits name, whichever records the failures took', async function () {
    this.timeout(60_000);
    const step = fc.record({
      size: fc.constantFrom(1, 4, 40),
      fault: fc.constantFrom(undefined, 'lost' as const, 'kept' as const),
      folds: fc.boolean(),
      retries: fc.boolean(),
    });
    const run = async (steps) => {
      const storage = new FailingStorage();
      const store = await open(storage);
      const heard: string[] = [];
      const acknowledged = [store.getRoot().revision];
      const names: string[] = [];
      store.addObserver((root) => heard.push(root.revision));
      for (const [i, { size, fault, folds, retries }] of steps.entries()) {
        const builder = store.getRoot().builder();
        const added = builder.child(`c${i}`);
        fill(added, i, size);
        if (names.length > 0) added.setChildNode('copy', store.getRoot().getChildNode(names[0]));
        storage.fault = fault;
        if (folds) await codeOf(store.engine.betweenCommits(() => store.engine.snapshotAll()));
        expect(await codeOf(store.merge(builder))).to.equal(fault ? 'WRITE_FAILED' : 'ok');
        storage.fault = undefined;
        if (fault && !retries) continue;
        if (fault) await store.merge(builder);
        acknowledged.push(store.getRoot().revision);
        names.push(`c${i}`);
      }
      acknowledged.push((await store.update((root) => root.child('last'))).revision);
      const shown = dump(store.getRoot());
      await store.close();

      const reopened = await open(await storage.copy());
      expect(heard).to.deep.equal(acknowledged);
      expect([...reopened.getRoot().getChildNodeNames()]).to.have.members([...names, 'last']);
      expect(dump(reopened.getRoot())).to.deep.equal(shown);
      for (const revision of acknowledged) dump(await reopened.getRootAt(revision));
    };
    await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 8 }), run), {
      seed: 7,
      numRuns: 40,
    });
  });
});
