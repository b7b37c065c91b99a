import { join } from 'node:path';
import { openMember } from '../../../core/cluster/replication.js';
import { FileDataStore } from '../../../blobs/file-data-store.js';
import { EngineNodeStore } from '../../../core/engine/engine-node-store.js';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { PostgresStorage } from '../../../storage/postgres/postgres-storage.js';
import { PostgresServer } from '../../support/postgres-server.js';
import { nodeStoreContract } from '../../contracts/node-store/contract.js';

describe('the NodeStore contract in a cluster', () => {
  let server: PostgresServer;
  const urls = new Map<string, string>();
  before(async () => (server = await PostgresServer.start()));
  after(() => server.stop());

  async function openCrashable(dir: string, options = {}) {
    if (!urls.has(dir)) urls.set(dir, `${server.url()}?schema=s${urls.size}`);
    const shared = new PostgresStorage(urls.get(dir)!);
    const storage = await LevelStorage.open(dir, {});
    const blobs = new FileDataStore(join(dir, 'blobs'));
    const engine = await openMember({ storage, shared, blobs, ...options });
    const crash = async () => {
      engine.sequencer.stop();
      await Promise.all([shared.close(), storage.close()]);
    };
    return { store: new EngineNodeStore(engine), crash };
  }

  nodeStoreContract({
    name: 'PostgreSQL',
    open: async (dir, options) => (await openCrashable(dir, options)).store,
    openCrashable,
  });
});
