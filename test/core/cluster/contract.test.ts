import { join } from 'node:path';
import { openMember } from '../../../core/cluster/replication.js';
import { FileDataStore } from '../../../blobs/file-data-store.js';
import { EngineNodeStore } from '../../../core/engine/engine-node-store.js';
import { MemoryStorage } from '../../../core/journal/memory-storage.js';
import { nodeStoreContract } from '../../contracts/node-store/contract.js';
import { sharedStorageContract } from '../../contracts/shared-storage.js';
import { MemoryCluster } from '../../support/memory-cluster.js';

describe('the shared storage in memory', () => {
  sharedStorageContract(async () => {
    const cluster = new MemoryCluster(1);
    return () => cluster.connect();
  });
});

describe('the NodeStore contract on a member', () => {
  const members = new Map<string, { cluster: MemoryCluster; storage: MemoryStorage }>();
  afterEach(() => members.clear());

  async function openCrashable(dir: string, options = {}) {
    if (!members.has(dir)) {
      members.set(dir, { cluster: new MemoryCluster(), storage: new MemoryStorage() });
    }
    const { cluster, storage } = members.get(dir)!;
    const [shared, blobs] = [cluster.connect(), new FileDataStore(join(dir, 'blobs'))];
    const engine = await openMember({ storage, shared, blobs, ...options });
    const crash = () => {
      engine.sequencer.stop();
      return shared.close();
    };
    return { store: new EngineNodeStore(engine), crash };
  }

  nodeStoreContract({
    name: 'shared memory',
    open: async (dir, options) => (await openCrashable(dir, options)).store,
    openCrashable,
  });
});
