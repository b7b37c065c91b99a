import { expect } from 'chai';
import { LocalMetaStore } from '../../../core/engine/local-meta-store.js';
import { Values } from '../../../core/engine/values.js';
import { MemoryStorage } from '../../../core/journal/memory-storage.js';
import { WriteQueue } from '../../../core/journal/write-queue.js';
import { listSubscriptions, MemoryNodeStore, subscribe } from '../../../index.js';
import { rejectsCode } from '../../support/trees.js';

const KEY = 'cursor/a/b';
const at = (sequence: number) => JSON.stringify({ revision: `${sequence}-0000000000000000` });

describe('the values of a local store', () => {
  let storage: MemoryStorage, meta: LocalMetaStore, values: Values;
  const open = () => new LocalMetaStore(new WriteQueue(storage, true), () => {});
  beforeEach(() => {
    storage = new MemoryStorage();
    meta = open();
    values = new Values(meta, false, { head: { sequence: 9 } as any, catchUp: async () => {} });
  });

  it('lets one of two swaps win, and stores that one', async () => {
    const swaps = [1, 2].map((sequence) => meta.swapValue(KEY, undefined, at(sequence)));
    expect(await Promise.all(swaps)).to.deep.equal([true, false]);
    const again = open();
    await again.load(storage);
    expect([...(await again.listValues('cursor/'))]).to.deep.equal([[KEY, at(1)]]);
    expect(storage.get(Buffer.from('ua/b'))).to.not.equal(undefined);
  });

  it('shows nothing of a write that failed', async () => {
    await values.swap(KEY, undefined, at(1));
    storage.write = () => Promise.reject(new Error('The disk is full'));
    await rejectsCode(() => values.set(KEY), 'WRITE_FAILED');
    await values.refresh();
    expect(values.text(KEY)).to.equal(at(1));
  });

  it('gives a lease to one at a time', async () => {
    const lease = await meta.lease(KEY);
    expect(await meta.lease(KEY)).to.equal(undefined);
    await lease!.release();
    expect(await meta.lease(KEY)).to.not.equal(undefined);
  });

  it('names the revision of a value that is on its way', async () => {
    const writing = values.swap(KEY, undefined, at(1));
    expect(values.arriving('cursor/')).to.deep.equal(['1-0000000000000000']);
    await writing;
    expect(values.arriving('cursor/')).to.deep.equal([]);
  });

  it('lets no slow read undo a later write', async () => {
    const stale = await meta.listValues('');
    let answer;
    meta.listValues = () => new Promise((resolve) => (answer = resolve));
    const reading = values.refresh();
    await values.swap(KEY, undefined, at(1));
    answer(stale);
    await reading;
    expect(values.text(KEY)).to.equal(at(1));
  });

  it('starts a subscription anew while its old cursor is being removed', async () => {
    const store = new MemoryNodeStore();
    await (await subscribe(store, 's', () => {})).close();
    const { revision } = await store.update((root) => root.child('a'));
    await Promise.all([store.engine.cursors.remove(['s']), subscribe(store, 's', () => {})]);
    expect(listSubscriptions(store).map((each) => each.revision)).to.deep.equal([revision]);
    await store.close();
  });
});
