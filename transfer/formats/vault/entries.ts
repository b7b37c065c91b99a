/** Sorts the entries of a folder by the node, or the property, that each one stands for. */
import { checkName, joinPath } from '../../../core/paths/path.js';
import { asciiHead, type FileEntry } from '../../import/folders/entry.js';
import { invalidInput, located } from '../../import/input-errors.js';
import type { ReadContext, SourceBinary } from '../../import/source.js';
import { isDocView } from './docview.js';
import { decodeFileName, dropFirstIndex } from './names.js';

/** The entries that stand for one node. Two spellings of a name can give it several. */
export interface NodeEntries {
  readonly folders: FileEntry[];
  readonly docViews: FileEntry[];
  file?: FileEntry;
}

export interface FolderContent {
  /** The folder's `.content.xml`. */
  readonly descriptor?: FileEntry;
  readonly binaries: SourceBinary[];
}

/** Enough for 1,024 characters in any encoding. */
export const HEAD_BYTES = 4096;

export function noEntries(): NodeEntries {
  return { folders: [], docViews: [] };
}

/** Adds the folder's child nodes to `children`, and returns what is about the node at `path`. */
export async function sortEntries(
  folder: FileEntry,
  path: string,
  children: Map<string, NodeEntries>,
  context: ReadContext,
): Promise<FolderContent> {
  const entries = await folder.list();
  const files = new Set(entries.filter((entry) => !entry.isFolder).map(({ name }) => name));
  const folders = new Set(entries.filter((entry) => entry.isFolder).map(({ name }) => name));
  const binaryFiles: FileEntry[] = [];
  let descriptor: FileEntry | undefined;

  function child(entry: FileEntry, fileName: string): NodeEntries {
    const name = dropFirstIndex(nameOf(entry, fileName));
    const found = children.get(name) ?? noEntries();
    children.set(name, found);
    return found;
  }

  async function readsAsDocView(entry: FileEntry): Promise<boolean> {
    if (!/.\.xml$/s.test(entry.name)) return false;
    const names = [entry.name, entry.name.slice(0, -4)].map(decodeFileName);
    if (!names.some((name) => context.wants(joinPath(path, dropFirstIndex(name))))) return false;
    return isDocView(await asciiHead(entry, HEAD_BYTES));
  }

  for (const entry of entries) {
    const { name } = entry;
    if (entry.isFolder) {
      const extendsFile = name.endsWith('.dir') && files.has(name.slice(0, -4));
      child(entry, extendsFile ? name.slice(0, -4) : name).folders.push(entry);
      continue;
    }
    // Only a node that is a file has a `.dir`, whatever its name or its content suggests.
    const isPlain = folders.has(`${name}.dir`);
    if (name === '.content.xml') descriptor = entry;
    else if (!isPlain && /.\.binary$/s.test(name)) binaryFiles.push(entry);
    else if (!isPlain && (await readsAsDocView(entry))) {
      child(entry, name.slice(0, -4)).docViews.push(entry);
    } else {
      const node = child(entry, name);
      if (node.file) throw sameTarget(entry, node.file);
      node.file = entry;
    }
  }
  return { descriptor, binaries: binaryProperties(binaryFiles) };
}

export function binaryOf(name: string, files: readonly FileEntry[], isArray = false): SourceBinary {
  return { name, isArray, values: files.map((file) => (store) => store.createBlob(file.stream())) };
}

/** `p.binary` is one value. `p[0].binary` and `p[1].binary` are an array. */
function binaryProperties(files: readonly FileEntry[]): SourceBinary[] {
  const single = -1;
  const properties = new Map<string, Map<number, FileEntry>>();
  for (const file of files) {
    const [, stem, digits] = /^(.+?)(?:\[(\d+)\])?\.binary$/s.exec(file.name)!;
    const name = nameOf(file, stem);
    const index = digits === undefined ? single : Number(digits);
    const values = properties.get(name) ?? new Map<number, FileEntry>();
    const rival = values.get(index) ?? values.get(single);
    if (rival) throw sameTarget(file, rival);
    properties.set(name, values.set(index, file));
  }
  return Array.from(properties, ([name, values]) => {
    const sorted = [...values].sort(([a], [b]) => a - b).map(([, file]) => file);
    return binaryOf(name, sorted, !values.has(single));
  });
}

function nameOf(entry: FileEntry, fileName: string): string {
  const name = decodeFileName(fileName);
  located(entry.location, () => checkName(name));
  return name;
}

function sameTarget(entry: FileEntry, rival: FileEntry): Error {
  return invalidInput(entry.location, `${rival.location} stands for the same item. Remove one.`);
}
