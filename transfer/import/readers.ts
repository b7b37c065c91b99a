/** The import formats. A reader is loaded only when it is used. */
import type { SourceReader } from './source.js';

export const READERS = {
  vault: async () => (await import('../formats/vault/reader.js')).readVault,
  'sling-json': async () => (await import('../formats/json/sling-reader.js')).readSlingJson,
  'oak-json': async () => (await import('../formats/json/oak-reader.js')).readOakJson,
  files: async () => (await import('../formats/files/reader.js')).readFiles,
  jsonl: async () => (await import('../formats/jsonl/reader.js')).readJsonl,
} satisfies Record<string, () => Promise<SourceReader>>;

export type ImportFormat = keyof typeof READERS;
