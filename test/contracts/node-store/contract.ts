/** What every kind of `NodeStore` must do. The tests write anywhere but `/libs`. */
import { useStore, type StoreKind } from '../../support/stores.js';
import { blobContract } from './blobs.js';
import { checkpointContract, historyContract, observerContract } from './history.js';
import { hookContract, mergeContract, updateContract } from './merge.js';
import { lifecycleContract, reopenContract } from './lifecycle.js';

export function nodeStoreContract(kind: StoreKind): void {
  describe(`${kind.name} store`, () => {
    const context = useStore(kind);
    describe('merge', () => mergeContract(context));
    describe('hooks', () => hookContract(context));
    describe('update', () => updateContract(context));
    describe('history', () => historyContract(context));
    describe('checkpoints', () => checkpointContract(context));
    describe('observers', () => observerContract(context));
    describe('blobs', () => blobContract(context));
    describe('lifecycle', () => lifecycleContract(context));
  });
  if (kind.openCrashable) describe(`${kind.name} store, reopened`, () => reopenContract(kind));
}
