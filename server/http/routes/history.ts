/** Commits, and the difference between two revisions. */
import * as z from 'zod/mini';
import { normalizePath } from '../../../core/paths/path.js';
import { resolveRoot } from '../../../api/revisions.js';
import { changesAs, readableInfo } from '../../../api/session/observe.js';
import { fullChangeSchema } from '../changes.js';
import { DiffPages, parseCursor } from '../diff-pages.js';
import { wholeNumber } from '../input.js';
import { refuseLiteralStar } from '../node-json.js';
import { whileWanted } from '../respond.js';
import { route } from '../route.js';

const text = z.optional(z.string());
const pages = new DiffPages();

export const historyRoutes = [
  route({
    method: 'GET',
    path: '/api/history',
    summary: 'Commits, newest first',
    role: 'read',
    query: z.strictObject({ limit: z.optional(wholeNumber), before: text }),
    response: z.object({
      entries: z.array(
        z.object({
          revision: z.string(),
          previous: text,
          date: z.string(),
          userId: text,
          message: text,
        }),
      ),
    }),
    async handle({ instance, caller, query: { limit = 50, before }, limits }) {
      const { log } = instance.store;
      const start = await log.revision(before);
      const count = Math.min(limit, limits.resultItems);
      const found = [];
      for await (const entry of log.entries(start)) {
        if (before !== undefined && entry.revision === start.id) continue;
        if (found.push(entry) > count) break;
      }
      const previous = found.slice(1).map(({ revision }) => revision);
      const entries = found.slice(0, count).map(({ revision, info }, index) => {
        const { date, userId, message } = readableInfo(info, caller.access);
        return {
          revision,
          previous: previous[index],
          date: new Date(date).toISOString(),
          userId,
          message,
        };
      });
      return { entries };
    },
  }),
  route({
    method: 'GET',
    path: '/api/diff',
    summary: 'The changes between two revisions or checkpoints. Pass next as cursor for more',
    role: 'read',
    query: z.strictObject({
      from: z.string(),
      to: text,
      path: text,
      cursor: text,
      limit: z.optional(wholeNumber),
    }),
    response: z.object({
      from: z.string(),
      to: z.string(),
      changes: z.array(z.extend(fullChangeSchema, { valuesOmitted: z.optional(z.boolean()) })),
      truncated: z.boolean(),
      next: text,
    }),
    async handle({ instance: { store }, caller, query, limits, c }) {
      const path = normalizePath(query.path ?? '/');
      const before = await resolveRoot(store, query.from);
      const cursor = query.cursor === undefined ? undefined : parseCursor(query.cursor);
      const after = await resolveRoot(store, query.to ?? cursor?.to);
      refuseLiteralStar(caller, path, [before, after], 'Give the path of one subtree.');
      const { access } = caller;
      const [from, to] = [before.revision, after.revision];
      const diff = {
        access,
        from,
        to,
        path,
        changes: () => changesAs(access, before, after, path),
      };
      const limit = Math.min(query.limit ?? 1000, limits.resultItems);
      const page = pages.page(diff, cursor, limit, limits.resultBytes);
      return { from, to, ...(await whileWanted(c.env.outgoing, page)) };
    },
  }),
];
