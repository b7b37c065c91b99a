import { storeKinds } from '../support/stores.js';
import { nodeStoreContract } from './node-store/contract.js';

storeKinds.forEach(nodeStoreContract);
