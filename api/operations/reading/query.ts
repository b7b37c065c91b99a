/** `query`. */
import { StoreError } from '../../../core/base/errors.js';
import { QueryEngine } from '../../../query/query-engine.js';
import { parseVaultProperty } from '../../../transfer/formats/vault/values.js';
import { plainProperty, type PlainProperty } from '../../change-json.js';
import { resolveRoot } from '../../revisions.js';
import { never, operation, type Call } from '../operation.js';
import { readRules } from './view.js';

export interface PlainRow {
  readonly path: string;
  readonly props: readonly PlainProperty[];
}

/** Gives the rows as items. For `EXPLAIN`, the result has the plan. */
export const query = operation({
  name: 'query',
  role: 'read',
  writes: never,
  input: (z) =>
    z.strictObject({
      statement: z.string(),
      bind: z.optional(z.array(z.tuple([z.string(), z.string()]))),
      revision: z.optionalText(),
      offset: z.optional(z.count()),
      limit: z.optional(z.count()),
      maxReads: z.optional(z.count()),
    }),
  async run(call: Call<PlainRow>, { statement, bind = [], revision, maxReads, ...range }) {
    const bindings = Object.fromEntries(
      bind.map(([name, text]) => [name, parseVaultProperty(name, text)]),
    );
    const root = await resolveRoot((await call.open()).store, revision);
    const { caller, signal } = call;
    const rules = readRules(caller);
    const result = new QueryEngine(() => root, rules).executeQuery(statement, {
      ...range,
      bindings,
      maxReads: caller.queryReads ? Math.min(caller.queryReads, maxReads ?? Infinity) : maxReads,
      signal,
    });
    if (result.isExplain && rules) {
      const message = 'A plan describes the whole tree. Use a token without read rules.';
      throw new StoreError('ACCESS_DENIED', message);
    }
    if (result.isExplain) return { plan: result.plan };
    async function* rows(): AsyncIterable<PlainRow> {
      for await (const { path, properties } of result) {
        yield { path, props: properties.map(plainProperty) };
      }
    }
    await call.items(rows());
    return {};
  },
});
