/** Keeps an edit to its caller's path rules. */
import { hasCode, quote, StoreError } from '../../core/base/errors.js';
import { atOnce } from '../../core/base/steps.js';
import type { NodeBuilder, NodeState } from '../../core/contracts/node-state.js';
import { joinPath, nodeAt, splitPath } from '../../core/paths/path.js';
import { EMPTY_NODE, toNode, type Node } from '../../core/tree/node.js';
import type { JsopNode, Operation as JsopEdit } from '../kernel/jsop-parser.js';
import { accessDenied, type AccessRules, type Right, type Rights } from '../session/access.js';
import { withoutUnreadable } from '../session/root.js';
import { isHidden } from '../session/visibility.js';

/** A JSOP edit, without the values and the places in its text. */
export type PathEdit =
  | { readonly op: '+'; readonly path: string; readonly node?: JsopNode }
  | { readonly op: '^'; readonly path: string }
  | { readonly op: '-'; readonly path: string }
  | { readonly op: '>' | '*'; readonly path: string; readonly target: string };

export function refuseHidden(names: Iterable<string>): void {
  for (const name of names) {
    if (!isHidden(name)) continue;
    throw new StoreError(
      'INVALID_NAME',
      `${quote(name)} is a hidden name. Use one without a leading ":".`,
    );
  }
}

/** Otherwise knowing a hash would be enough to read its bytes, or to learn that they are stored. */
export function binaryDenied(): StoreError {
  return new StoreError(
    'ACCESS_DENIED',
    'A token with read rules cannot attach a binary by its hash. Upload the bytes, or copy their node.',
  );
}

function checkAdded(item: JsopNode | undefined, rights: Rights, path: string): void {
  if (!rights.write) throw accessDenied('change', path);
  refuseHidden(item?.keys() ?? []);
  item?.forEach((below, name) =>
    checkAdded(below instanceof Map ? below : undefined, rights.child(name), joinPath(path, name)),
  );
}

/** By its paths alone, so that a refusal is the same whatever is there. */
export function checkPaths(edit: PathEdit | JsopEdit, access: AccessRules): void {
  if (access.root.writeAll) return;
  const { op, path } = edit;
  const rights = access.at(path);
  refuseHidden(splitPath(path));
  if (op === '+') return checkAdded(edit.node, rights, path);
  if (op === '^') {
    if (!rights.write) throw accessDenied('change', path);
    return;
  }
  if (op === '>' || op === '*') refuseHidden(splitPath(edit.target));
  checkSubtrees(edit, access, EMPTY_NODE);
}

/** Just before the edit is applied to `root`: for the denials that may match at any depth. */
export function checkContent(
  edit: PathEdit | JsopEdit,
  access: AccessRules,
  root: NodeBuilder,
): void {
  if (access.bounded === access.root || edit.op === '+' || edit.op === '^') return;
  const node = nodeAt<NodeBuilder>(root, edit.path);
  if (node.exists()) checkSubtrees(edit, access, toNode(node.getNodeState()));
}

/** `node` is what the edit removes, moves or copies. */
function checkSubtrees(edit: PathEdit | JsopEdit, access: AccessRules, node: Node): void {
  const check = (right: Right, action: string, path: string): void => {
    if (!atOnce(access.covers(right, path, node))) throw accessDenied(`${action} all of`, path);
  };
  const { op, path } = edit;
  if (op === '*') check('read', 'copy', path);
  if (op === '-' || op === '>') check('write', 'remove', path);
  if (op === '*' || op === '>') check('write', 'write', edit.target);
}

/** For an edit whose paths are not known beforehand. The order of children follows their rights. */
export function checkDifference(
  before: NodeState,
  after: NodeState,
  rights: Rights,
  path = '/',
): void {
  if (rights.writeAll) return;
  const property = ({ name }: { name: string }): boolean => {
    if (name === ':childOrder' || (rights.write && rights.child(name).write)) return true;
    throw accessDenied('change', joinPath(path, name));
  };
  const child = (name: string, was: NodeState, is: NodeState): boolean => {
    checkDifference(was, is, rights.child(name), joinPath(path, name));
    return true;
  };
  const whole = (name: string, was: NodeState, is: NodeState): boolean => {
    if (!rights.child(name).write) throw accessDenied('change', joinPath(path, name));
    return child(name, was, is);
  };
  after.compareAgainstBaseState(before, {
    propertyAdded: property,
    propertyChanged: property,
    propertyDeleted: property,
    childNodeAdded: (name, is) => whole(name, EMPTY_NODE, is),
    childNodeChanged: child,
    childNodeDeleted: (name, was) => whole(name, was, EMPTY_NODE),
  });
}

/** What `work` throws then names nothing that the caller may not read. */
export async function hidingUnreadable<T>(
  access: AccessRules | undefined,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!access || access.root.readAll) throw error;
    // The usual message tells how far the path does lead.
    const path = hasCode(error, 'NOT_FOUND') ? (error as StoreError).path : undefined;
    if (path === undefined) throw withoutUnreadable(error, access);
    throw new StoreError('NOT_FOUND', `There is no node at ${path}. Check the path.`, { path });
  }
}
