/** Writes `mounts.schema.json` from the schema that validates configuration files. */
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { toJSONSchema } from 'zod/mini';
import { configSchema } from '../mounts/config/schema.js';

export const SCHEMA_FILE = new URL('../mounts.schema.json', import.meta.url);

export const jsonSchema: object = {
  title: 'A composite-node-store instance',
  ...toJSONSchema(configSchema, { io: 'input', target: 'draft-7' }),
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(SCHEMA_FILE, `${JSON.stringify(jsonSchema, null, 2)}\n`);
}
