import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';
import type { TestStore } from '../../support/stores.js';
import { collect, contentOf, largeChildren, put, rejectsCode } from '../../support/trees.js';

export function blobContract(context: TestStore): void {
  let store;
  beforeEach(() => (store = context.store));

  it('names a binary by its SHA-256, however it is given', async () => {
    const id = createHash('sha256').update('héllo').digest('hex');
    for (const input of [
      'héllo',
      Buffer.from('héllo'),
      Readable.from(['hé', Buffer.from('llo')]),
    ]) {
      expect(await store.createBlob(input)).to.include({ id, length: 6 });
    }
  });

  it('reads stored binaries whole, in part and empty', async () => {
    const data = [await store.getRoot().builder().createBlob('hello'), await store.createBlob('')];
    const [hello, empty] = contentOf(await put(store, { data })).data;
    expect([await hello.bytes(), await empty.bytes()].map(String)).to.deep.equal(['hello', '']);
    expect((await collect(hello.stream({ start: 1, end: 3 }))).join('')).to.equal('el');
  });

  it('resolves a reference, but not an altered or foreign one', async () => {
    const reference = await (await store.createBlob('hello')).getReference();
    const foreign = await (await new MemoryNodeStore().createBlob('hello')).getReference();
    const altered = reference.slice(0, -1) + (reference.endsWith('0') ? '1' : '0');
    expect(String(await (await store.getBlob(reference)).bytes())).to.equal('hello');
    for (const bad of [foreign, altered, reference.split(':')[0], '']) {
      expect(await store.getBlob(bad)).to.equal(null);
    }
  });

  it('closes a stream that fails', async () => {
    const stream = Readable.from(['text', 5, 'more']);
    await rejectsCode(() => store.createBlob(stream), 'INVALID_ARGUMENT');
    expect(stream.destroyed).to.equal(true);
    await rejectsCode(() => store.createBlob(undefined), 'INVALID_ARGUMENT');
  });

  it("keeps content from another store after that store's close", async () => {
    const other = new MemoryNodeStore();
    const file = { data: await other.createBlob('theirs') };
    const source = (await put(other, { file, ...largeChildren(50) })).getChildNode('c');
    const { hash } = source;
    await store.update((root) => root.setChildNode('c', source));
    await other.close();

    const copy = store.getRoot().getChildNode('c');
    expect(copy.hash).to.equal(hash);
    expect(String(await contentOf(store.getRoot()).file.data.bytes())).to.equal('theirs');
  });
}
