/** The live feed of commits. */
import * as z from 'zod/mini';
import type { ChangeType } from '../../../observation/changes/change-set.js';
import { commitsAs } from '../../../api/session/observe.js';
import { sendEvents } from '../event-stream.js';
import { wholeNumber } from '../input.js';
import type { ServerLimits } from '../limits.js';
import { refuseLiteralStar } from '../node-json.js';
import { HttpError } from '../problem.js';
import { publishedAs } from '../published.js';
import { SENT } from '../respond.js';
import { route } from '../route.js';

const list = z.optional(
  publishedAs(
    z.pipe(
      z.union([z.string(), z.array(z.string())]),
      z.transform((given) => [given].flat()),
    ),
    { type: 'array', items: { type: 'string' } },
  ),
);

/** By a server's limits, which no other server shares. */
const streams = new WeakMap<ServerLimits, number>();

export const openStreams = (limits: ServerLimits): number => streams.get(limits) ?? 0;

/** Counts an endless answer, so that connections remain for other requests. */
export async function asStream<T>(limits: ServerLimits, send: () => Promise<T>): Promise<T> {
  const most = Math.ceil(limits.connections * 0.75);
  if (openStreams(limits) >= most) {
    const message = `The server has its ${most} event streams. Close one, or try again later.`;
    throw new HttpError(429, 'LIMIT_EXCEEDED', message);
  }
  streams.set(limits, openStreams(limits) + 1);
  try {
    return await send();
  } finally {
    streams.set(limits, openStreams(limits) - 1);
  }
}

export const eventRoutes = [
  route({
    method: 'GET',
    path: '/api/events',
    summary: 'Commits as server-sent events, resuming after Last-Event-ID',
    role: 'read',
    query: z.strictObject({
      path: list,
      glob: list,
      excludePath: list,
      excludeGlob: list,
      type: list,
      propertyName: list,
      nodeType: list,
      mount: list,
      excludeSession: z.optional(z.string()),
      since: z.optional(z.string()),
      limit: z.optional(wholeNumber),
    }),
    headers: ['Last-Event-ID'],
    response: 'text/event-stream',
    async handle({ instance: { store }, caller, query, limits, closing, c }) {
      const { log, diagnostics } = store;
      const since = log.idOf(c.req.header('last-event-id') || query.since);
      if (since !== log.head.id) {
        await log.whenStored();
        log.locate(since);
      }
      const changeSets = commitsAs(store, caller.access, since, {
        paths: query.path,
        globs: query.glob,
        excludePaths: query.excludePath,
        excludeGlobs: query.excludeGlob,
        types: query.type as ChangeType[] | undefined,
        propertyNames: query.propertyName,
        nodeTypes: query.nodeType,
        mounts: query.mount,
        excludeSession: query.excludeSession,
      });
      for (const path of [...(query.path ?? []), ...(query.excludePath ?? [])]) {
        refuseLiteralStar(
          caller,
          path,
          [store.getRoot()],
          'For a pattern, use glob or excludeGlob.',
        );
      }
      const limit = Math.min(query.limit ?? 1000, limits.resultItems);
      await asStream(limits, () =>
        sendEvents(c.env.outgoing, { changeSets, since, limit, closing, diagnostics }),
      );
      return SENT;
    },
  }),
];
