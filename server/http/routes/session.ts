/** Who is calling, and whether the server is up. */
import { basename } from 'node:path';
import * as z from 'zod/mini';
import { StoreError } from '../../../core/base/errors.js';
import { readCloneRecord } from '../../../instance/clone/clone-record.js';
import { ROLES } from '../../../mounts/config/server.js';
import { route } from '../route.js';

/** Anyone may ask, so they name no path or address. */
const OUTAGES = {
  storage:
    'A write failed, and the store has not yet recovered. Check the disk and its free space.',
  cluster: "This member cannot follow its cluster. Check the cluster's database.",
  modules: 'The store requires a module that this server has not loaded. Restart it with --module.',
  mounts: 'This member refuses commits, since its cluster has other mounts. Give it the same.',
};

export const sessionRoutes = [
  route({
    method: 'GET',
    path: '/healthz',
    summary: 'Whether the store is open, and its storage works',
    role: 'none',
    response: z.object({ status: z.literal('ok') }),
    handle({ instance: { store } }) {
      store.checkOpen();
      const outage = store.health.outage ?? (store.isApart ? 'mounts' : undefined);
      if (outage) throw new StoreError('STORE_UNAVAILABLE', OUTAGES[outage]);
      return { status: 'ok' };
    },
  }),
  route({
    method: 'GET',
    path: '/api/session',
    summary: "The token's role, and what kind of instance this is",
    role: 'read',
    response: z.object({
      role: z.enum(ROLES),
      name: z.string(),
      readOnly: z.boolean(),
      isClone: z.boolean(),
    }),
    handle: async ({ instance, caller }) => ({
      role: caller.role,
      name: basename(instance.dir),
      readOnly: instance.store.readOnly,
      isClone: (await readCloneRecord(instance.dir)) !== undefined,
    }),
  }),
];
