/**
 * Lays a subtree out as the files under `jcr_root`. It holds only the documents, and the names of
 * the children, on the way to the current node.
 */
import { quote } from '../../../../core/base/errors.js';
import { CHILD_ORDER, orderedChildNames } from '../../../../core/tree/child-order.js';
import type { NodeState } from '../../../../core/contracts/node-state.js';
import { joinPath, splitPath } from '../../../../core/paths/path.js';
import type { PropertyState } from '../../../../core/contracts/property-state.js';
import { notExportable, type ExportJob } from '../../../export/export-job.js';
import type { OutputFile } from '../../../export/output-folder.js';
import { dropFirstIndex, isLaterSibling } from '../names.js';
import { DiskFolder, noFileName } from './disk-names.js';
import {
  CONTENT,
  fileDataOf,
  isBareFile,
  isContainer,
  isHierarchyNode,
  needsDisguise,
} from './node-kinds.js';
import { safeValue, XmlDocument } from './xml-document.js';

/** Past this length, the nodes that remain get documents of their own. */
const DOCUMENT_CHARACTERS = 4 * 1024 * 1024;
/** Names a property and sets nothing. */
const NO_VALUE = '{Binary}';

interface Item {
  readonly name: string;
  readonly path: string;
  readonly depth: number;
  readonly node: NodeState;
  readonly folder: DiskFolder;
  /** A `file` has its bytes beside its folder, and its `resource` child leaves them out. */
  readonly role?: 'file' | 'resource';
}

/** A node that has files of its own. `location` is its folder, or its bytes if it is a file. */
interface Placed {
  readonly parent: Item;
  readonly name: string;
  readonly location: string;
  readonly isFile: boolean;
}

interface Draft {
  readonly xml: XmlDocument;
  readonly files: OutputFile[];
  readonly placed: Placed[];
}

export class Layout {
  nodes = 0;
  binaries = 0;
  /** The names on the way to the exported subtree. The nodes above it show only that way. */
  private readonly trail: readonly string[];

  constructor(private readonly job: ExportJob) {
    this.trail = splitPath(job.path);
  }

  async *files(): AsyncIterable<OutputFile> {
    const folder = new DiskFolder('jcr_root');
    const root = await this.draft({ name: '', path: '/', depth: 0, node: this.job.root, folder });
    yield* root.files;
    const stack = [root.placed.values()];
    for (let level = stack.at(-1); level; level = stack.at(-1)) {
      const next = level.next();
      if (next.done) stack.pop();
      else stack.push((yield* this.filesOf(next.value)).values());
      this.job.onProgress?.({ done: this.nodes });
    }
  }

  /** Returns the descendants that are still to be written. */
  private async *filesOf(own: Placed): AsyncGenerator<OutputFile, Placed[]> {
    const { parent, name, location, isFile } = own;
    const item = childItem(parent, name, new DiskFolder(isFile ? `${location}.dir` : location));
    if (isFile) {
      this.binaries++;
      yield { path: location, content: fileDataOf(item.node)! };
      if (isBareFile(name, item.node)) {
        this.nodes += 2;
        return [];
      }
    }
    const { files, placed } = await this.draft(isFile ? { ...item, role: 'file' } : item);
    yield* files;
    return placed;
  }

  private async draft(item: Item): Promise<Omit<Draft, 'xml'>> {
    const draft: Draft = { xml: new XmlDocument(), files: [], placed: [] };
    await this.describe(item, draft, true);
    const descriptor = { path: `${item.folder.path}/.content.xml`, content: String(draft.xml) };
    return { files: [descriptor, ...draft.files], placed: draft.placed };
  }

  private async describe(item: Item, draft: Draft, isTop: boolean): Promise<void> {
    const { node, depth } = item;
    const { xml } = draft;
    const isAncestor = depth < this.trail.length;
    if (!isAncestor) this.nodes++;
    xml.start(item.name, this.attributes(item, draft, isAncestor));

    const order = isAncestor ? undefined : node.getProperty(CHILD_ORDER);
    if (order?.type === 'Binary') {
      throw notExportable('vault', item.path, `its ${CHILD_ORDER} is a binary`);
    }
    const names = isAncestor ? [this.trail[depth]] : childNames(node, order);
    const spreads = isAncestor || depth === 0 || (isTop && isContainer(node));
    let elements = 0;
    for (const name of names) {
      const child = childItem(item, name, item.folder.child(name));
      const isResource = item.role === 'file' && name === CONTENT;
      const wantsFiles =
        (spreads && name !== CONTENT) ||
        isHierarchyNode(child.node) ||
        xml.length > DOCUMENT_CHARACTERS;
      const placed = wantsFiles && !isResource ? await this.place(item, child) : undefined;
      if (placed) draft.placed.push(placed);
      else await this.describe(isResource ? { ...child, role: 'resource' } : child, draft, false);
      if (placed && order) {
        xml.start(name, []);
        xml.end();
      }
      if (!placed || order) elements++;
    }
    // Import takes the order from two or more elements. Any other state has to be spelled out.
    if (order ? !isPlainOrder(node, order) : elements > 1) {
      xml.instruct(order ? `order ${safeValue(order)}` : 'unordered');
    }
    xml.end();
  }

  /** Undefined if the name suits no file, so that the node stays in its parent's document. */
  private async place(parent: Item, child: Item): Promise<Placed | undefined> {
    const { name, node, depth } = child;
    const data = depth < this.trail.length ? undefined : fileDataOf(node);
    const use = data && (await needsDisguise(name, data)) ? 'disguised file' : 'file';
    const file = data && parent.folder.claim(name, use);
    const location = file ?? child.folder.path;
    return location === undefined ? undefined : { parent, name, location, isFile: !!file };
  }

  private attributes(item: Item, draft: Draft, isAncestor: boolean): [string, string][] {
    const attributes: [string, string][] = [];
    for (const property of item.node.getProperties()) {
      const { name, type } = property;
      if (name === CHILD_ORDER || (item.role === 'resource' && name === 'jcr:data')) continue;
      if (type === 'Binary' && isAncestor) continue;
      const inFiles = type === 'Binary' && this.addBinaries(item, property, draft.files);
      attributes.push([name, inFiles ? NO_VALUE : draft.xml.valueOf(property)]);
    }
    // Otherwise import would guess a type, or take the element for a placeholder.
    if (item.role === 'resource' && !item.node.hasProperty('jcr:mimeType')) {
      attributes.push(['jcr:mimeType', NO_VALUE]);
    }
    return attributes.length > 0 ? attributes : [['noProperties', NO_VALUE]];
  }

  /** False for an empty array, which no file can show. */
  private addBinaries(item: Item, property: PropertyState, files: OutputFile[]): boolean {
    const blobs = property.getValues('Binary');
    if (blobs.length === 0) return false;
    const stem = item.folder.claim(property.name, 'binary');
    if (stem === undefined) throw noFileName(item.path, `the binary ${quote(property.name)}`);
    for (const [index, content] of blobs.entries()) {
      files.push({ path: `${stem}${property.isArray ? `[${index}]` : ''}.binary`, content });
    }
    this.binaries += blobs.length;
    return true;
  }
}

function childItem(parent: Item, name: string, folder: DiskFolder): Item {
  const path = joinPath(parent.path, name);
  if (dropFirstIndex(name) !== name || isLaterSibling(name)) {
    throw notExportable('vault', path, 'the end of its name reads as the index of a sibling');
  }
  const node = parent.node.getChildNode(name);
  return { name, path, depth: parent.depth + 1, node, folder };
}

function childNames(node: NodeState, order?: PropertyState): Iterable<string> {
  return order ? orderedChildNames(node) : node.getChildNodeNames();
}

/** Whether `order` lists each of two or more children once, and nothing else. */
function isPlainOrder(node: NodeState, order: PropertyState): boolean {
  if (order.type !== 'Name' || !order.isArray) return false;
  const listed = order.getValues('Name');
  const actual = [...orderedChildNames(node)];
  const sameNames = listed.length === actual.length && listed.every((one, i) => one === actual[i]);
  return sameNames && listed.length > 1;
}
