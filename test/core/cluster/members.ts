/** Members of one cluster in this process, on a real server. Tests put faults into `shared`. */
import { openMember } from '../../../core/cluster/replication.js';
import { EngineNodeStore } from '../../../core/engine/engine-node-store.js';
import { MemoryDataStore } from '../../../core/journal/memory-data-store.js';
import { MemoryStorage } from '../../../core/journal/memory-storage.js';
import { PostgresStorage } from '../../../storage/postgres/postgres-storage.js';
import { PostgresServer } from '../../support/postgres-server.js';

const HOUR = 3_600_000;

export function useCluster() {
  const opened: EngineNodeStore[] = [];
  const cluster = {
    server: undefined as unknown as PostgresServer,
    url: '',
    /** It polls only if told to. A `deaf` one gets no notifications. */
    async join({ deaf = false, storage = new MemoryStorage(), ...options }: any = {}) {
      const shared: any = new PostgresStorage(cluster.url);
      if (deaf) shared.watch = () => undefined;
      const blobs = new MemoryDataStore();
      const all = { storage, shared, blobs, pollMilliseconds: HOUR, ...options };
      const engine = await openMember(all);
      const store: any = new EngineNodeStore(engine);
      opened.push(store);
      return { store, engine, shared, storage };
    },
  };
  before(async () => (cluster.server = await PostgresServer.start()));
  after(() => cluster.server.stop());
  let schemas = 0;
  beforeEach(() => (cluster.url = `${cluster.server.url()}?schema=s${schemas++}`));
  afterEach(() => Promise.all(opened.splice(0).map((store) => store.close())));
  return cluster;
}

export const countOf = (store): number => Number(store.getRoot().getProperty('n')?.value ?? 0);

export function increment(store, info?): Promise<any> {
  const edit = (root) => root.setProperty('n', Number(root.getProperty('n')?.value ?? 0) + 1);
  return store.update(edit, info);
}

/** Adds children that are each a record of their own. */
export function fill(builder, count: number, salt = ''): void {
  for (let i = 0; i < count; i++)
    builder.child(`c${i}`).setProperty('p', `${salt}${i}`.padEnd(5000));
}

/** Reads every node, and counts them. */
export function sizeOf(node): number {
  let size = 1;
  for (const { state } of node.getChildNodeEntries()) size += sizeOf(state);
  return size;
}

export function observed(store): any[] {
  const seen: any[] = [];
  store.addObserver(({ revision }, info) => seen.push({ revision, info }));
  seen.length = 0;
  return seen;
}

export const codeOf = (work: Promise<unknown>): Promise<string> =>
  work.then(
    () => 'no error',
    (error) => error.code ?? error.stack,
  );
