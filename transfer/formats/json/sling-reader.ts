/** Reads a Sling JSON file, a `.infinity.json` dump, or a folder of initial content. */
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { quote } from '../../../core/base/errors.js';
import { MAX_DEPTH, tooDeep } from '../../../core/base/limits.js';
import { joinPath, splitPath } from '../../../core/paths/path.js';
import { createProperty } from '../../../core/tree/property.js';
import { fileChunks } from '../../../files/text-file.js';
import { openDisk } from '../../import/folders/disk.js';
import type { FileEntry } from '../../import/folders/entry.js';
import { invalidInput, locate } from '../../import/input-errors.js';
import type { ReadContext, SourceNode } from '../../import/source.js';
import { fileNodes } from '../files/reader.js';
import { parseObjects } from './parser.js';
import { isDumpName, isRootStem, nodeNameOf, stemOf } from './sling-names.js';
import { withReferences } from './sling-references.js';
import { DIRECTIVES, toSlingNode, type SlingNode } from './sling-values.js';

type Descriptor = Pick<FileEntry, 'name' | 'location' | 'stream'>;

/** The entries of one folder that stand for the same node. */
type Parts = Partial<Record<'descriptor' | 'folder' | 'file', FileEntry>>;

const FOLDER = createProperty('jcr:primaryType', 'sling:Folder', 'Name');

export async function* readSlingJson(
  source: string,
  context: ReadContext,
): AsyncIterable<SourceNode> {
  if ((await stat(source)).isDirectory()) {
    const root = await openDisk(source);
    return yield* withReferences((using) => readFolder(root, '/', using), context);
  }
  const name = basename(source);
  const stem = stemOf(name);
  const path = isRootStem(stem) ? '/' : joinPath('/', nodeNameOf(stem, source));
  const file = { name, location: source, stream: () => fileChunks(source) };
  yield* withReferences((using) => readFile(file, path, using), context);
}

async function* readFile(
  entry: Descriptor,
  path: string,
  context: ReadContext,
): AsyncIterable<SlingNode> {
  const isDump = isDumpName(entry.name);
  const options = { file: entry.location, path, opaqueKeys: DIRECTIVES };
  for await (const objects of parseObjects(entry.stream(), options)) {
    for (const object of objects) {
      if (context.wants(object.path)) yield toSlingNode(object, isDump, context);
    }
  }
}

async function* readFolder(
  folder: FileEntry,
  path: string,
  context: ReadContext,
): AsyncIterable<SlingNode> {
  if (splitPath(path).length > MAX_DEPTH) throw locate(tooDeep(path), folder.location);
  for (const [child, parts] of partsOf(await folder.list(), path)) {
    if (!context.wants(child)) continue;
    const { descriptor, file } = parts;
    if (file) yield* readPlainFile(file, descriptor, child, context);
    else if (descriptor) yield* readFile(descriptor, child, context);
    else yield { path: child, properties: [FOLDER], binaries: [], implied: true };
    if (parts.folder) yield* readFolder(parts.folder, child, context);
  }
}

/** `ROOT.json` comes first, so that a node's own file wins over what that one says of it. */
function partsOf(entries: readonly FileEntry[], path: string): [string, Parts][] {
  const nodes = new Map<string, Parts>();
  for (const entry of entries) {
    const role = entry.isFolder ? 'folder' : /\.json$/i.test(entry.name) ? 'descriptor' : 'file';
    const stem = role === 'descriptor' ? stemOf(entry.name) : entry.name;
    const isRoot = role === 'descriptor' && path === '/' && isRootStem(stem);
    const child = isRoot ? path : joinPath(path, nodeNameOf(stem, entry.location));
    const parts = nodes.get(child) ?? {};
    const rival = parts[role];
    if (rival) {
      throw invalidInput(
        entry.location,
        `${quote(rival.name)} names the same node. Keep one of them.`,
      );
    }
    nodes.set(child, { ...parts, [role]: entry });
  }
  return [...nodes].sort(([a], [b]) => Number(b === path) - Number(a === path));
}

/** `n.json` beside the file `n` adds properties and children to its `nt:file`. */
async function* readPlainFile(
  file: FileEntry,
  descriptor: FileEntry | undefined,
  path: string,
  context: ReadContext,
): AsyncIterable<SlingNode> {
  const defaults = new Map([...fileNodes(file, path)].reverse().map((node) => [node.path, node]));
  for await (const node of descriptor ? readFile(descriptor, path, context) : []) {
    const { properties = [], binaries = [] } = defaults.get(node.path) ?? {};
    defaults.delete(node.path);
    yield { ...node, properties: [...properties, ...node.properties], binaries };
  }
  yield* defaults.values();
}
