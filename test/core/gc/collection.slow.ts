import { expect } from 'chai';
import { collectRecords } from '../../../core/gc/collect.js';
import { subscribe } from '../../../observation/subscriptions/subscriptions.js';
import { level, useStore } from '../../support/stores.js';
import { largeChildren, names, read, write } from '../../support/trees.js';

describe('collection without a pause, beside writers and a subscription', () => {
  const context = useStore(level, { durability: 'process', cacheBytes: 0 }, { crashable: true });

  it('loses no commit, no event and no record that a fold makes again', async function () {
    this.timeout(120_000);
    const { store } = context;
    const rounds = 400;
    const content = (writer, round) => largeChildren(6, `${writer} ${round % 3}`);
    let events = 0;
    const subscription = await subscribe(store, 'counter', () => void events++);
    let isWriting = true;
    let deleted = 0;
    const collecting = (async () => {
      while (isWriting) {
        const options = { keepSince: Infinity, pinned: async () => [] };
        deleted += (await collectRecords(store.engine, options)).records;
      }
    })();
    const writing = names(8).map(async (writer) => {
      for (let round = 0; round < rounds; round++) {
        await store.update((root) => write(root.child(writer), content(writer, round)));
        if (round % 50 === 0) await subscription.caughtUp();
      }
    });
    await Promise.all([Promise.all(writing).finally(() => (isWriting = false)), collecting]);
    await subscription.caughtUp();
    await subscription.close();

    expect(events).to.equal(8 * rounds);
    expect(deleted).to.be.above(0);
    const root = (await context.reopen({ crash: true })).getRoot();
    for (const writer of names(8)) {
      expect(read(root.getChildNode(writer))).to.eql(content(writer, rounds - 1));
    }
  });
});
