/** The OpenAPI 3.1 document, made from the routes' declarations. */
import * as z from 'zod/mini';
import { route, type Route } from './route.js';

const problem = z.object({
  title: z.string(),
  status: z.int(),
  code: z.string(),
  detail: z.string(),
  path: z.optional(z.string()),
  paths: z.optional(z.array(z.string())),
  mount: z.optional(z.string()),
});

function schemaOf(schema: z.ZodMiniType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  return rest;
}

function contentOf(described: z.ZodMiniType | string): object {
  return typeof described === 'string'
    ? { [described]: {} }
    : { 'application/json': { schema: schemaOf(described) } };
}

function operationOf({
  method,
  path,
  summary,
  role,
  query,
  body,
  bodyType,
  response,
}: Route): object {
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
          description: 'Percent-encoded names, with plain slashes between.',
        }),
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        schema,
      })),
    ],
    ...(sent && { requestBody: { required: true, content: contentOf(sent) } }),
    responses: {
      '2XX': { description: 'Done', content: contentOf(response ?? 'application/json') },
      default: { $ref: '#/components/responses/Problem' },
    },
  };
}

function documentOf(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes) {
    const isPage = each.role === 'none' && each.path !== '/healthz';
    if (!isPage) (paths[each.path] ??= {})[each.method.toLowerCase()] = operationOf(each);
  }
  const content = { 'application/problem+json': { schema: schemaOf(problem) } };
  return {
    openapi: '3.1.0',
    info: { title: 'composite-node-store', version: '1' },
    paths,
    components: {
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
