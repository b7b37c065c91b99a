/** Where the OpenAPI document must say something other than the schema that checks a request. */
import type * as z from 'zod/mini';

export type JsonSchema = z.core.JSONSchema.BaseSchema;

const published = new WeakMap<object, JsonSchema>();

/** A number in a query arrives as text, for one, but a client should be given a number. */
export function publishedAs<T extends z.ZodMiniType>(schema: T, shown: JsonSchema): T {
  published.set(schema, shown);
  return schema;
}

export function publishedFormOf(schema: object): JsonSchema | undefined {
  return published.get(schema);
}

/** One of the document's named schemas, of which a generator makes named types. */
export function named(
  name: 'Node' | 'ChildNode' | 'Property' | 'PlainValue' | 'Problem',
): JsonSchema {
  return { $ref: `#/components/schemas/${name}` };
}
