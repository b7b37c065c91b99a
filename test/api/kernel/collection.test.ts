import { expect } from 'chai';
import { collectGarbage, initInstance, MicroKernel, openInstance } from '../../../index.js';
import { inTemporaryFolder } from '../../support/cli.js';
import { largeChildren, rejectsCode } from '../../support/trees.js';

describe('the MicroKernel after a collection', () => {
  inTemporaryFolder();

  it('keeps open branches and checkpoints, and starts its journal at what is left', async () => {
    await initInstance('site');
    const instance = await openInstance('site', { cacheBytes: 0 });
    try {
      const kernel = new MicroKernel(instance.store);
      const put = (tag) => `+"/c":${JSON.stringify(largeChildren(80, tag))}`;
      const first = await kernel.commit('', put('first'));
      const checkpoint = await kernel.checkpoint(Infinity);
      const second = await kernel.commit('', `-"/c" ${put('second')}`);
      const branch = await kernel.commit('', '+"/mine":{}', await kernel.branch());
      const head = await kernel.commit('', `-"/c" ${put('third')}`);
      await collectGarbage(instance, { keep: 0 });

      await rejectsCode(() => kernel.getNodes('/', second), 'REVISION_EXPIRED');
      await rejectsCode(() => kernel.getJournal(first), 'REVISION_EXPIRED');
      expect(await kernel.getNodes('/c', checkpoint)).to.include('firstn79');
      expect(await kernel.getNodes('/c', branch)).to.include('secondn79');
      expect(JSON.parse(await kernel.getJournal(head))[0].changes).to.equal('^"/":{}');
      expect(await kernel.diff(head, await kernel.merge(branch))).to.equal('+"/mine":{}');
    } finally {
      await instance.close();
    }
  });
});
