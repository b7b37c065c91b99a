import { storeKinds } from '../../support/stores.js';
import { compareWithModel } from './model-runs.js';

describe('random edits, merges and reopenings', () => {
  for (const kind of storeKinds) {
    it(`match the model on a ${kind.name} store`, () => compareWithModel(kind, 8));
  }
});
