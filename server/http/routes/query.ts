/** JCR-SQL2 on the head, over what the caller may read. */
import * as z from 'zod/mini';
import { StoreError } from '../../../core/base/errors.js';
import { toJsonProperties } from '../../../transfer/formats/jsonl/line.js';
import { QueryEngine } from '../../../query/query-engine.js';
import { resultTooLarge } from '../limits.js';
import { propsSchema } from '../node-json.js';
import { sendJson } from '../respond.js';
import { route } from '../route.js';

const count = z.optional(z.int().check(z.minimum(0, 'a whole number, 0 or more')));
const scalar = z.union([z.string(), z.number(), z.boolean()]);

export const queryRoutes = [
  route({
    method: 'POST',
    path: '/api/query',
    summary: 'Run a JCR-SQL2 query',
    role: 'read',
    body: z.strictObject({
      statement: z.string(),
      bindings: z.optional(z.record(z.string(), z.union([scalar, z.array(scalar)]))),
      limit: count,
      offset: count,
    }),
    response: z.object({
      columns: z.array(z.string()),
      rows: z.array(z.object({ path: z.string(), values: propsSchema })),
      truncated: z.boolean(),
    }),
    async handle(call) {
      const { instance, caller, limits } = call;
      const { statement, bindings, offset, limit: asked = 1000 } = call.body;
      const limit = Math.min(asked, limits.resultItems);
      const { readAll } = caller.access.root;
      const gone = new AbortController();
      call.c.env.outgoing.once('close', () => gone.abort());
      const engine = new QueryEngine(() => instance.store.getRoot(), readAll ? {} : caller.access);
      const result = engine.executeQuery(statement, {
        bindings,
        offset,
        limit: limit + 1,
        maxReads: limits.queryReads,
        signal: gone.signal,
      });
      if (result.isExplain && !readAll) {
        const message = 'A plan describes the whole tree. Use a token without read rules.';
        throw new StoreError('ACCESS_DENIED', message);
      }
      const rows: string[] = [];
      let [bytes, truncated] = [0, false];
      for await (const { path, properties } of result) {
        truncated = rows.length === limit;
        if (truncated) break;
        const row = JSON.stringify({ path, values: toJsonProperties(properties) });
        bytes += row.length;
        if (bytes > limits.resultBytes) throw resultTooLarge(limits.resultBytes, 'bytes');
        rows.push(row);
      }
      const columns = JSON.stringify(result.columns);
      return sendJson(
        call,
        `{"columns":${columns},"rows":[${rows.join(',')}],"truncated":${truncated}}`,
      );
    },
  }),
];
