/** Revisions that are kept readable. */
import * as z from 'zod/mini';
import { toMilliseconds } from '../../../core/base/duration.js';
import { quote, StoreError } from '../../../core/base/errors.js';
import { wholeNumber } from '../input.js';
import { route, type Call } from '../route.js';

const notes = z.optional(z.record(z.string(), z.string()));
const checkpoint = z.object({ checkpoint: z.string(), revision: z.string(), properties: notes });

function describe({ instance: { store }, caller }: Call, id: string): object {
  return {
    checkpoint: id,
    revision: store.log.keptBy(id),
    // Notes may be about content that the caller cannot read.
    properties: caller.access.root.readAll ? store.checkpointInfo(id) : undefined,
  };
}

export const checkpointRoutes = [
  route({
    method: 'GET',
    path: '/api/checkpoints',
    summary: 'The checkpoints that have not expired',
    role: 'read',
    query: z.strictObject({ offset: z.optional(wholeNumber), limit: z.optional(wholeNumber) }),
    response: z.object({ checkpoints: z.array(checkpoint), truncated: z.boolean() }),
    handle(call) {
      const { offset = 0, limit = 1000 } = call.query;
      const end = offset + Math.min(limit, call.limits.resultItems);
      const ids = call.instance.store.checkpoints();
      const checkpoints = ids.slice(offset, end).map((id) => describe(call, id));
      return { checkpoints, truncated: ids.length > end };
    },
  }),
  route({
    method: 'POST',
    path: '/api/checkpoints',
    summary: 'Keeps the head for a lifetime, or until it is released',
    role: 'admin',
    body: z.strictObject({
      lifetime: z.optional(z.union([z.string(), z.number()])),
      properties: notes,
    }),
    response: checkpoint,
    async handle(call) {
      const { lifetime, properties } = call.body;
      const span = lifetime === undefined ? Infinity : toMilliseconds(lifetime, 'lifetime');
      return describe(call, await call.instance.store.checkpoint(span, properties));
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/checkpoints/{id}',
    summary: 'Releases a checkpoint',
    role: 'admin',
    response: z.object({ checkpoint: z.string(), released: z.boolean() }),
    async handle({ instance: { store }, params: { id } }) {
      if (!store.checkpoints().includes(id)) {
        const message = `There is no checkpoint ${quote(id)}; it may have expired. See /api/checkpoints.`;
        throw new StoreError('NOT_FOUND', message);
      }
      return { checkpoint: id, released: await store.release(id) };
    },
  }),
];
