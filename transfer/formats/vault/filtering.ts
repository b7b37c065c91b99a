/** Turns a filter's verdicts into instructions for the importer. */
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { joinPath } from '../../../core/paths/path.js';
import type { SourceNode, Sweep } from '../../import/source.js';
import type { Filter } from './filter.js';

/** A node's types and order are part of the node, so rules for properties do not apply to them. */
const STRUCTURE = ['jcr:primaryType', 'jcr:mixinTypes', CHILD_ORDER];

/** The node as the filter takes it, or `undefined` if it is not covered. */
export function filtered(node: SourceNode, filter: Filter): SourceNode | undefined {
  const { path } = node;
  const mode = filter.modeOf(path);
  if (mode === undefined) return undefined;
  const covers = (name: string): boolean =>
    STRUCTURE.includes(name) || filter.coversProperty(path, joinPath(path, name));
  return {
    ...node,
    mode,
    covers,
    properties: node.properties.filter(({ name }) => covers(name)),
    binaries: node.binaries.filter(({ name }) => covers(name)),
    // Inside a filter, a bare folder says that the node is an nt:folder.
    implied: node.implied && path === '/',
  };
}

/** `named` has the placeholders too. One of those keeps a covered node that the package lacks. */
export function sweepBelow(
  below: string,
  children: ReadonlySet<string>,
  named: ReadonlySet<string>,
  filter: Filter,
): Sweep {
  return {
    below,
    spares: (name) =>
      children.has(name) || (named.has(name) && filter.modeOf(joinPath(below, name)) !== undefined),
    reaches: (path) => filter.reaches(path, 'replace'),
    removes: (path) => filter.modeOf(path) === 'replace',
  };
}
