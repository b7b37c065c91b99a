import { compareCollectionWithModel } from './collection-model.js';

describe('collection, against a model', () => {
  it('loses nothing among commits, imports, checkpoints and clones', async function () {
    this.timeout(120_000 * Number(process.env.FC_SCALE ?? 1));
    await compareCollectionWithModel(8);
  });
});
