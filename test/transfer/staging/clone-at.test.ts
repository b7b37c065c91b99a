import { expect } from 'chai';
import { checkInstance, cloneInstance } from '../../../index.js';
import { useSites } from './sync-support.js';

describe('a clone of an earlier revision', function () {
  this.timeout(30_000);
  const { at, using, create, gc } = useSites();

  it('has the binaries of that time, whether they were replaced or removed since', async () => {
    await create('prod', {});
    const checkpoints = await using('prod', async ({ store }) => {
      const ids: string[] = [];
      for (const text of ['first', 'second', 'third']) {
        await store.update((root) => root.child('logo').setProperty('data', Buffer.from(text)));
        ids.push(await store.checkpoint(Infinity));
      }
      await store.update((root) => root.child('logo').remove());
      return ids;
    });
    for (const [index, id] of checkpoints.entries()) {
      await cloneInstance(at('prod'), at(`clone${index}`), { at: id });
      await using('prod', ({ store }) => store.release(id));
    }
    await gc('prod');

    for (const [index, text] of ['first', 'second', 'third'].entries()) {
      const bytes = await using(`clone${index}`, ({ store }) =>
        store.getRoot().getChildNode('logo').getProperty('data').value.bytes(),
      );
      expect(String(bytes)).to.equal(text);
      expect((await checkInstance(at(`clone${index}`))).problems).to.deep.equal([]);
    }
  });
});
