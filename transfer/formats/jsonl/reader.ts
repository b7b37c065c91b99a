/** Reads a jsonl file as it streams in, with its binaries from `<file>.blobs/` or the store. */
import { FileDataStore } from '../../../blobs/file-data-store.js';
import { StoreError } from '../../../core/base/errors.js';
import type { DataStore } from '../../../core/contracts/data-store.js';
import type { NodeStore } from '../../../core/contracts/node-store.js';
import { findBlob } from '../../../core/journal/stored-blob.js';
import type { Blob, PropertyState } from '../../../core/contracts/property-state.js';
import { createProperty } from '../../../core/tree/property.js';
import { invalidInput, located } from '../../import/input-errors.js';
import type { SourceBinary, SourceNode } from '../../import/source.js';
import { blobFolderOf, parseLine, type JsonLine } from './line.js';
import { readLines } from './lines.js';

const REMEMBERED_BLOBS = 10_000;

export async function* readJsonl(file: string): AsyncIterable<SourceNode> {
  const blobs = new BlobFolder(blobFolderOf(file));
  let number = 0;
  for await (const lines of readLines(file)) {
    for (const text of lines) {
      const place = `${file}:${++number}`;
      if (text.trim() === '') continue;
      yield located(place, () => toNode(parseLine(text), blobs, place));
    }
  }
}

function toNode({ path, props }: JsonLine, blobs: BlobFolder, place: string): SourceNode {
  const properties: PropertyState[] = [];
  const binaries: SourceBinary[] = [];
  for (const [name, { type, multiple, values }] of Object.entries(props)) {
    if (type === 'Binary') {
      const loaders = values.map((id) => (store: NodeStore) => blobs.load(store, id, place));
      binaries.push({ name, isArray: multiple, values: loaders });
    } else {
      properties.push(createProperty(name, multiple ? values : values[0], type));
    }
  }
  // Every whole export has a root. An empty one must not strip the node that it is imported at.
  const implied = path === '/' && properties.length + binaries.length === 0;
  return { path, properties, binaries, implied };
}

class BlobFolder {
  private readonly files: DataStore;
  private readonly loaded = new Map<string, Promise<Blob>>();

  constructor(private readonly dir: string) {
    this.files = new FileDataStore(dir, { readOnly: true });
  }

  load(store: NodeStore, id: string, place: string): Promise<Blob> {
    if (this.loaded.size >= REMEMBERED_BLOBS) this.loaded.clear();
    const blob = this.loaded.get(id) ?? this.copy(store, id, place);
    this.loaded.set(id, blob);
    return blob;
  }

  private async copy(store: NodeStore, id: string, place: string): Promise<Blob> {
    const inFolder = (await this.files.stat(id)) !== undefined;
    const blob = inFolder ? await store.createBlob(this.files.read(id)) : await findBlob(store, id);
    if (blob === undefined) {
      throw new StoreError(
        'BLOB_NOT_FOUND',
        `${place}: The binary ${id} is neither in ${this.dir} nor in the instance. Nothing was ` +
          'imported. Export with --out, and keep the .blobs folder beside the file.',
      );
    }
    if (blob.id !== id) {
      throw invalidInput(place, `The binary ${id} in ${this.dir} is damaged. Export it again.`);
    }
    return blob;
  }
}
