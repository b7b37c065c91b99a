/** Reads an ordinary folder, or a zip of one. Names are taken as they are. */
import { MAX_DEPTH, tooDeep } from '../../../core/base/limits.js';
import { baseName, checkName, joinPath } from '../../../core/paths/path.js';
import { createProperty } from '../../../core/tree/property.js';
import type { FileEntry } from '../../import/folders/entry.js';
import { located } from '../../import/input-errors.js';
import { UNSELECTED, type ReadContext, type SourceNode } from '../../import/source.js';
import { binaryOf } from '../vault/entries.js';
import { guessMimeType } from '../vault/file-node.js';

const [FOLDER, FILE, RESOURCE] = ['nt:folder', 'nt:file', 'nt:resource'].map((type) =>
  createProperty('jcr:primaryType', type, 'Name'),
);

export async function* readFiles(source: string, context: ReadContext): AsyncIterable<SourceNode> {
  const { top } = await context.sources.open(source);
  const stack: { entry: FileEntry; path: string; depth: number }[] = [
    { entry: top, path: '/', depth: 0 },
  ];
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { entry, path, depth } = next;
    if (!context.wants(path)) {
      context.skip(path, UNSELECTED);
    } else if (!entry.isFolder) {
      yield* fileNodes(entry, path);
    } else {
      const properties = path === '/' && context.at === '/' ? [] : [FOLDER];
      yield { path, properties, binaries: [], implied: true };
      for (const child of (await entry.list()).reverse()) {
        located(child.location, () => {
          checkName(child.name);
          if (depth >= MAX_DEPTH) throw tooDeep(path);
        });
        stack.push({ entry: child, path: joinPath(path, child.name), depth: depth + 1 });
      }
    }
  }
}

/** An `nt:file` and its content. */
export function* fileNodes(file: FileEntry, path: string): Iterable<SourceNode> {
  yield { path, properties: [FILE], binaries: [] };
  yield {
    path: joinPath(path, 'jcr:content'),
    properties: [RESOURCE, createProperty('jcr:mimeType', guessMimeType(baseName(path)))],
    binaries: [binaryOf('jcr:data', [file])],
  };
}
