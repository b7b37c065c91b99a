/** The read-only mounts, and giving one another source. */
import { resolve } from 'node:path';
import * as z from 'zod/mini';
import { atOnce } from '../../../core/base/steps.js';
import { changeList, readChanges } from '../changes.js';
import { route } from '../route.js';

export const mountRoutes = [
  route({
    method: 'GET',
    path: '/api/mounts',
    summary: 'The mounts that supply a readable path',
    role: 'read',
    response: z.object({
      mounts: z.array(
        z.object({ name: z.string(), paths: z.array(z.string()), source: z.optional(z.string()) }),
      ),
    }),
    handle({ instance: { store, config }, caller: { access, role } }) {
      const mounts = store.getMounts().map(({ name, paths }) => ({
        name,
        paths: paths.filter((path) => access.canRead(path)),
        ...(role === 'admin' && { source: config.mounts.find((one) => one.name === name)?.source }),
      }));
      return { mounts: mounts.filter(({ paths }) => access.root.readAll || paths.length > 0) };
    },
  }),
  route({
    method: 'POST',
    path: '/api/mounts/{name}/swap',
    summary: 'Gives a mount another source, in one commit',
    role: 'admin',
    body: z.strictObject({
      source: z.string().check(z.minLength(1)),
      dryRun: z.optional(z.boolean()),
    }),
    response: z.object({
      committed: z.boolean(),
      revision: z.string(),
      warnings: z.array(z.string()),
      ...changeList,
    }),
    async handle({ instance, params, body: { source, dryRun }, limits }) {
      const { changes, warnings, ...result } = await instance.swapMount(
        params.name,
        resolve(instance.dir, source),
        { dryRun },
      );
      return {
        ...result,
        warnings: [...warnings],
        // No filter thins them out, so the first are found at once.
        ...atOnce(readChanges(changes, Math.min(1000, limits.resultItems))),
      };
    },
  }),
];
