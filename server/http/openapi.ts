/** The OpenAPI 3.1 document, made from the routes' declarations. */
import * as z from 'zod/mini';
import { nodeFields, PROPERTY } from './node-json.js';
import { named, publishedFormOf, type JsonSchema } from './published.js';
import { route, type RequestHeader, type Route } from './route.js';

const problem = z.object({
  title: z.string(),
  status: z.int(),
  code: z.string(),
  detail: z.string(),
  path: z.optional(z.string()),
  paths: z.optional(z.array(z.string())),
  mount: z.optional(z.string()),
});

const HEADERS: Record<RequestHeader, string> = {
  'If-Match': 'An ETag, strong or weak. The answer is 412 if it is no longer the current one.',
  'If-None-Match': 'An ETag, or * for any. If it is current, a read gives 304 and a write 412.',
  'If-Range': 'A strong ETag. Unless it is the current one, all the bytes are sent.',
  Range: 'One range, such as bytes=0-1023.',
  'Last-Event-ID': 'The id of the last event that was received.',
};

const TEXT = { type: 'string' } as const;
const PROBLEM = { $ref: '#/components/responses/Problem' };

function schemaOf(schema: z.ZodMiniType): JsonSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const shown = publishedFormOf(zodSchema);
      if (!shown) return;
      for (const key of Object.keys(jsonSchema)) delete jsonSchema[key];
      Object.assign(jsonSchema, shown);
    },
  });
  return rest;
}

function namedSchemas(): Record<string, JsonSchema> {
  const scalars = [TEXT, { type: 'number' }, { type: 'boolean' }] as const;
  const { revision: _, ...childFields } = nodeFields;
  return {
    Node: schemaOf(z.object(nodeFields)),
    ChildNode: schemaOf(z.object(childFields)),
    Property: PROPERTY,
    PlainValue: {
      anyOf: [...scalars, ...scalars.map((items) => ({ type: 'array' as const, items }))],
    },
    Problem: schemaOf(problem),
  };
}

function contentOf(described: z.ZodMiniType | string): object {
  if (typeof described !== 'string') return { 'application/json': { schema: schemaOf(described) } };
  return { [described]: described.startsWith('text/') ? { schema: TEXT } : {} };
}

function responsesOf({ method, headers = [], response, tagged }: Route): object {
  const tag = tagged && { headers: { ETag: { schema: TEXT } } };
  const ifUnmet =
    method === 'GET' ? { 304: { description: 'Unchanged', ...tag } } : { 412: PROBLEM };
  return {
    '2XX': { description: 'Done', ...tag, content: contentOf(response ?? 'application/json') },
    ...(headers.includes('If-None-Match') && ifUnmet),
    default: PROBLEM,
  };
}

function operationOf(declared: Route): object {
  const { method, path, summary, role, query, headers = [], body, bodyType } = declared;
  const { properties = {}, required = [] } = query ? schemaOf(query) : {};
  const sent = bodyType
    ? { text: 'text/plain', bytes: 'application/octet-stream' }[bodyType]
    : body;
  return {
    operationId:
      method.toLowerCase() +
      path.replace(/^\/api/, '').replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase()),
    summary,
    security: role === 'none' ? [] : [{ bearer: [role] }],
    parameters: [
      ...Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
        ...(name === 'path' && {
          description:
            'A content path, such as /content/news, or / for the root. Its slashes may be escaped.',
        }),
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        schema,
      })),
      ...headers.map((name) => ({ name, in: 'header', description: HEADERS[name], schema: TEXT })),
    ],
    ...(sent && { requestBody: { required: true, content: contentOf(sent) } }),
    responses: responsesOf(declared),
  };
}

function documentOf(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes) {
    const isPage = each.role === 'none' && each.path !== '/healthz';
    if (!isPage) (paths[each.path] ??= {})[each.method.toLowerCase()] = operationOf(each);
  }
  const content = { 'application/problem+json': { schema: named('Problem') } };
  return {
    openapi: '3.1.0',
    info: { title: 'composite-node-store', version: '1' },
    paths,
    components: {
      schemas: namedSchemas(),
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      responses: { Problem: { description: 'Refused or failed. Match on code.', content } },
    },
  };
}

/** `routes`, after the one that describes them all. */
export function withOpenApi(routes: readonly Route[]): Route[] {
  let document: object | undefined;
  const all: Route[] = [
    route({
      method: 'GET',
      path: '/api/openapi.json',
      summary: 'This document',
      role: 'read',
      handle: () => (document ??= documentOf(all)),
    }),
    ...routes,
  ];
  return all;
}
