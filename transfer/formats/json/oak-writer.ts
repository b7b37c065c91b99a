/** Writes a subtree as `oak-run export` does, and with `:childOrder`, so that nothing is lost. */
import { quote } from '../../../core/base/errors.js';
import { CHILD_ORDER, orderedChildNames } from '../../../core/tree/child-order.js';
import type { ChildNodeEntry, NodeState } from '../../../core/contracts/node-state.js';
import { joinPath } from '../../../core/paths/path.js';
import type { PropertyState } from '../../../core/contracts/property-state.js';
import { notExportable, type ExportJob, type ExportPart } from '../../export/export-job.js';
import { MAX_TOKEN_LENGTH } from './tokenizer.js';
import { valueJson } from './type-codes.js';

const CHUNK_CHARACTERS = 64 * 1024;

export function* writeOakJson(job: ExportJob): Iterable<ExportPart> {
  const open: { path: string; children: Iterator<ChildNodeEntry>; empty: boolean }[] = [];
  let [nodes, binaries, chunk] = [0, 0, ''];

  function addKey(name: string): void {
    const object = open.at(-1)!;
    chunk += `${object.empty ? '' : ','}\n${' '.repeat(open.length)}${JSON.stringify(name)}: `;
    object.empty = false;
  }

  function* flush(): Iterable<ExportPart> {
    yield { text: chunk };
    chunk = '';
    job.onProgress?.({ done: nodes });
  }

  let next: { path: string; node: NodeState } | undefined = { path: job.path, node: job.top };
  while (next) {
    const { path, node }: { path: string; node: NodeState } = next;
    open.push({ path, children: childrenOf(node), empty: true });
    chunk += '{';
    nodes++;
    for (const property of node.getProperties()) {
      addKey(property.name);
      chunk += propertyJson(property, node, path);
      for (const blob of property.type === 'Binary' ? property.getValues('Binary') : []) {
        binaries++;
        yield { blob };
      }
      if (chunk.length >= CHUNK_CHARACTERS) yield* flush();
    }
    for (next = undefined; !next && open.length > 0;) {
      const parent = open.at(-1)!;
      const child = parent.children.next();
      if (child.done) {
        open.pop();
        // Detection knows Oak's JSON by its layout, so even an empty top has a line break.
        chunk += parent.empty && open.length > 0 ? '}' : `\n${' '.repeat(open.length)}}`;
      } else {
        addKey(child.value.name);
        next = { path: joinPath(parent.path, child.value.name), node: child.value.state };
      }
    }
    if (chunk.length >= CHUNK_CHARACTERS) yield* flush();
  }
  yield { text: `${chunk}\n` };
  job.onProgress?.({ done: nodes, total: nodes });
  yield { result: { nodes, binaries } };
}

function propertyJson(property: PropertyState, node: NodeState, path: string): string {
  const { name, type, isArray } = property;
  const refuse = (cause: string): Error => notExportable('json', joinPath(path, name), cause);
  if (node.hasChildNode(name)) throw refuse(`a property and a child share the name ${quote(name)}`);
  if (type === 'Binary') {
    const ids = property.getValues(type).map(({ id, length }) => `${id}#${length}`);
    return valueJson(property, ids);
  }
  const json = valueJson(property);
  const longest = (texts: string[]): number =>
    texts.reduce((most, text) => Math.max(most, JSON.stringify(text).length), 0);
  if (
    json.length > MAX_TOKEN_LENGTH &&
    (!isArray || longest(property.getValues('String')) > MAX_TOKEN_LENGTH - 4)
  ) {
    throw refuse('with its escapes, the value would be too long to import');
  }
  return json;
}

/** Without `:childOrder` it is name order, which import takes to mean that there was none. */
function* childrenOf(node: NodeState): Iterator<ChildNodeEntry> {
  const ordered = node.hasProperty(CHILD_ORDER);
  if (!ordered && isSorted(node.getChildNodeNames())) return yield* node.getChildNodeEntries();
  // A composite lists each mount's children after its own.
  const names = ordered ? orderedChildNames(node) : [...node.getChildNodeNames()].sort();
  for (const name of names) yield { name, state: node.getChildNode(name) };
}

function isSorted(names: Iterable<string>): boolean {
  let last = '';
  for (const name of names) {
    if (name < last) return false;
    last = name;
  }
  return true;
}
