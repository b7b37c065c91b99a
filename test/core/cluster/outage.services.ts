import { expect } from 'chai';
import { WriteBehind } from '../../../core/cluster/write-behind.js';
import { WatchedStorage } from '../engine/engine-support.js';
import { codeOf, countOf, fill, increment, observed, sizeOf, useCluster } from './members.js';
import { until } from '../../support/waiting.js';

describe("a member's outage", () => {
  const cluster = useCluster();

  it('ends when its replica takes writes again, and it misses no commit', async () => {
    const disk = new WatchedStorage();
    const member = await cluster.join({ storage: new WriteBehind(disk), pollMilliseconds: 20 });
    const other = await cluster.join();
    const seen = observed(member.store);

    disk.gate = () => Promise.reject(new Error('No space left'));
    const revisions = [(await increment(member.store)).revision];
    revisions.push((await other.store.update((root) => fill(root, 20))).revision);
    await until(() => member.engine.outage === 'storage');
    expect(await codeOf(increment(member.store))).to.equal('WRITE_FAILED');
    revisions.push((await increment(other.store)).revision);
    disk.gate = () => undefined;

    await until(() => !member.engine.outage && countOf(member.store) === 2);
    revisions.push((await increment(member.store)).revision);
    expect(seen.map(({ revision }) => revision)).to.deep.equal(revisions);
    await member.store.close();
    const again = await cluster.join({ storage: await disk.copy() });
    expect(again.engine.sequencer.rebuilds).to.equal(0);
    expect([countOf(again.store), sizeOf(again.store.getRoot())]).to.deep.equal([3, 21]);
  });

  it('lasts while the database is down', async () => {
    const { engine, store } = await cluster.join({ pollMilliseconds: 20 });
    expect(engine.outage).to.equal(undefined);
    await cluster.server.halt();
    await until(() => engine.outage === 'cluster').finally(() => cluster.server.resume());
    await until(() => !engine.outage);
    await increment(store);
  });
});
