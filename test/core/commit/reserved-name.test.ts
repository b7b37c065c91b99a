import { expect } from 'chai';
import { MemoryNodeStore } from '../../../core/engine/memory-node-store.js';

describe('a node named :conflict', () => {
  it('is refused as a name when it marks no conflict', async () => {
    const update = new MemoryNodeStore().update((root) => root.child('a').child(':conflict'));
    expect(await update.catch((error) => error)).to.include({
      code: 'INVALID_NAME',
      path: '/a/:conflict',
    });
  });
});
