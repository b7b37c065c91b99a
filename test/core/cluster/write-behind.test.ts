import { expect } from 'chai';
import { MemoryStorage } from '../../../core/journal/memory-storage.js';
import { WriteBehind } from '../../../core/cluster/write-behind.js';

const [key, value] = [Buffer.from('k'), Buffer.from('v')];

/** Its writes wait until the test lets them through, or fails them. */
function gated() {
  const inner = new MemoryStorage();
  const write = inner.write.bind(inner);
  let open, fail;
  const gate = new Promise((resolve, reject) => ([open, fail] = [resolve, reject]));
  inner.write = (batch) => gate.then(() => write(batch));
  return { inner, storage: new WriteBehind(inner), open, fail };
}

describe("a replica's write behind", () => {
  it('is read before it is stored, and scanned once it is', async () => {
    const { inner, storage, open } = gated();
    await storage.write([{ key, value }], false);
    expect([storage.get(key), inner.get(key)]).to.eql([value, undefined]);
    const first = storage.scan({ gte: key, lt: value })[Symbol.asyncIterator]().next();
    open();
    expect((await first).value).to.eql([key, value]);
  });

  it('fails the next write when it fails', async () => {
    const { storage, fail } = gated();
    await storage.write([{ key, value }], false);
    fail(new Error('disk full'));
    const error = await storage.write([{ key }], false).catch((cause) => cause);
    expect(error.message).to.equal('disk full');
  });
});
