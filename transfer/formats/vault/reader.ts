/** Walks a FileVault tree. It holds only the XML and the listings on the way to the current node. */
import { MAX_DEPTH, tooDeep } from '../../../core/base/limits.js';
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { baseName, joinPath } from '../../../core/paths/path.js';
import type { PropertyState } from '../../../core/contracts/property-state.js';
import { createProperty } from '../../../core/tree/property.js';
import type { FileEntry } from '../../import/folders/entry.js';
import { invalidInput } from '../../import/input-errors.js';
import {
  UNSELECTED,
  type ReadContext,
  type SourceBinary,
  type SourceItem,
  type SourceNode,
} from '../../import/source.js';
import { Definition } from './definition.js';
import { readDocView } from './docview.js';
import { noEntries, sortEntries, type NodeEntries } from './entries.js';
import { defineFile } from './file-node.js';
import { filtered, sweepBelow } from './filtering.js';
import { isLaterSibling } from './names.js';
import { homeOf, openPackages, type Package } from './package.js';

/** A node whose own files are read, and whose children are still to come. */
interface Visit {
  readonly path: string;
  readonly node: Definition;
  readonly entries: Map<string, NodeEntries>;
  readonly children: ReadonlySet<string>;
  readonly childNames: Iterator<string>;
  /** Whether the filter covers a node of the package below this one. */
  leadsToContent?: boolean;
}

const FOLDER = [createProperty('jcr:primaryType', 'nt:folder', 'Name')];

const UNCOVERED = "outside the package's filter";

export async function* readVault(source: string, context: ReadContext): AsyncIterable<SourceItem> {
  const packages = await openPackages(source, context);
  const home = packages[0].isJcrRoot ? undefined : await homeOf(source);
  if (home !== undefined && packages[0].filter) {
    throw invalidInput(
      source,
      `A filter's paths start at jcr_root, and this is ${home}. Import the jcr_root.`,
    );
  }
  if (home !== undefined && context.at === '/') {
    context.warn(`${source} is ${home} of its jcr_root, but went to /. --at sets its place.`);
  }
  for (const one of packages) yield* readPackage(one, context);
}

async function* readPackage(
  { root, isJcrRoot, filter }: Package,
  context: ReadContext,
): AsyncIterable<SourceItem> {
  const rootDefaults = isJcrRoot || context.at === '/' ? [] : FOLDER;
  const ancestors: SourceNode[] = [];
  const stack = [await visit('/', new Definition(), { folders: [root], docViews: [] }, context)];
  for (let parent = stack.at(-1); parent; parent = stack.at(-1)) {
    const next = parent.childNames.next();
    if (next.done) {
      stack.pop();
      const node = toSourceNode(parent, stack.length > 0 ? FOLDER : rootDefaults);
      if (!filter) {
        yield node;
        continue;
      }
      const { path, children, leadsToContent } = parent;
      if (filter.reaches(path, 'replace'))
        yield sweepBelow(path, children, parent.node.order, filter);
      const covered = filtered(node, filter);
      if (covered) yield covered;
      if (path === '/') continue;
      if (covered || leadsToContent) stack.at(-1)!.leadsToContent = true;
      if (covered) continue;
      if (leadsToContent) ancestors.push({ ...node, mode: 'ancestor' });
      else context.skip(path, UNCOVERED);
      continue;
    }
    const name = next.value;
    const path = joinPath(parent.path, name);
    const node = parent.node.children.get(name) ?? new Definition();
    parent.node.children.delete(name);
    if (!context.wants(path)) context.skip(path, UNSELECTED);
    else if (filter && !filter.reaches(path)) context.skip(path, UNCOVERED);
    else if (stack.length > MAX_DEPTH) throw tooDeep(path);
    else if (isLaterSibling(name)) context.skip(path, 'siblings cannot share a name');
    else stack.push(await visit(path, node, parent.entries.get(name) ?? noEntries(), context));
  }
  // Parents first, since a bare folder's type depends on its parent's.
  yield* ancestors.reverse();
}

/** Adds the node's own files to what its ancestors' XML said about it. */
async function visit(
  path: string,
  node: Definition,
  { folders, docViews, file }: NodeEntries,
  context: ReadContext,
): Promise<Visit> {
  async function readXml(xml: FileEntry): Promise<void> {
    readDocView(await xml.bytes(), xml.location, node, path, context);
  }

  const entries = new Map<string, NodeEntries>();
  for (const folder of folders) {
    if (docViews.length > 0) {
      context.skip(path, 'a folder beside an XML file that defines the whole node');
      continue;
    }
    const { descriptor, binaries } = await sortEntries(folder, path, entries, context);
    if (descriptor) await readXml(descriptor);
    for (const binary of binaries) node.values.set(binary.name, binary);
  }
  for (const docView of docViews) await readXml(docView);
  if (file) defineFile(node, baseName(path), file);
  const children = new Set([...node.children.keys(), ...entries.keys()]);
  return { path, node, entries, children, childNames: children.values() };
}

function toSourceNode({ path, node }: Visit, defaults: readonly PropertyState[]): SourceNode {
  const properties = node.described ? [] : [...defaults];
  const binaries: SourceBinary[] = [];
  // XML that orders no children says nothing against an order that the node already has.
  const keep = [CHILD_ORDER];
  for (const [name, value] of node.values) {
    if (value === undefined) keep.push(name);
    else if ('value' in value) properties.push(value);
    else binaries.push(value);
  }
  const order = node.order.size > 1 ? node.order : undefined;
  return { path, properties, binaries, keep, order, implied: !node.described };
}
