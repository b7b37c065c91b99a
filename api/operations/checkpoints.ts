/** Revisions that are kept readable. */
import { quote, StoreError } from '../../core/base/errors.js';
import { always, never, operation, type Call } from './operation.js';

export const createCheckpoint = operation({
  name: 'checkpoint.create',
  input: (z) =>
    z.strictObject({
      notes: z.array(z.tuple([z.string(), z.string()])),
      /** In milliseconds. Without it, until it is released. */
      lifetime: z.optional(z.number()),
    }),
  writes: always,
  role: 'admin',
  async run(call, { notes, lifetime = Infinity }) {
    const { store } = await call.open();
    const properties = Object.fromEntries(notes);
    const checkpoint = await store.checkpoint(lifetime, properties);
    return { checkpoint, revision: store.log.keptBy(checkpoint), properties };
  },
});

export const listCheckpoints = operation({
  name: 'checkpoint.list',
  input: (z) => z.strictObject({}),
  writes: never,
  role: 'read',
  async run(call: Call<{ checkpoint: string; properties: Record<string, string> }>) {
    const { store } = await call.open();
    // Notes may be about content that the caller cannot read.
    const readsNotes = call.caller.access?.root.readAll ?? true;
    await call.items(
      store.checkpoints().map((checkpoint) => ({
        checkpoint,
        properties: readsNotes ? store.checkpointInfo(checkpoint) : {},
      })),
    );
  },
});

export const releaseCheckpoint = operation({
  name: 'checkpoint.release',
  input: (z) => z.strictObject({ checkpoint: z.string() }),
  writes: always,
  role: 'admin',
  async run(call, { checkpoint }) {
    const { store } = await call.open();
    if (!store.checkpoints().includes(checkpoint)) {
      throw new StoreError(
        'NOT_FOUND',
        `There is no checkpoint ${quote(checkpoint)}; it may have expired. See "cns checkpoint list".`,
      );
    }
    await store.release(checkpoint);
    return { checkpoint, released: true };
  },
});
