/** What a caller is shown of a tree. One with read rules sees no hidden item either. */
import { StoreError } from '../../../core/base/errors.js';
import { paced, type Steps } from '../../../core/base/steps.js';
import type { NodeState } from '../../../core/contracts/node-state.js';
import type { RootState } from '../../../core/contracts/node-store.js';
import { splitPath } from '../../../core/paths/path.js';
import { CHILD_ORDER } from '../../../core/tree/child-order.js';
import { Node, toNode } from '../../../core/tree/node.js';
import { editChildren, type ChildEdit } from '../../../core/tree/page-edit.js';
import { resolveRoot } from '../../revisions.js';
import type { AccessRules } from '../../session/access.js';
import { hiddenNames, isHidden, readableRoot } from '../../session/visibility.js';
import type { Call, Caller } from '../operation.js';

/** The caller's rules, if they keep anything from being read. */
export function readRules({ access }: Caller): AccessRules | undefined {
  return access?.root.readAll === false ? access : undefined;
}

export class View {
  private constructor(
    /** Without what may not be read. Its nodes still need `shown`. */
    readonly root: NodeState,
    readonly revision: string,
    readonly isCut: boolean,
  ) {}

  /** At a revision or checkpoint, or else the head. `path` is what the caller asks about. */
  static async at(call: Pick<Call, 'open' | 'caller'>, path: string, name?: string): Promise<View> {
    return View.of(await resolveRoot((await call.open()).store, name), call.caller, path);
  }

  static async of(root: RootState, caller: Caller, path: string): Promise<View> {
    const rules = readRules(caller);
    if (!rules) return new View(root, root.revision, false);
    if (splitPath(path).some(isHidden)) {
      throw new StoreError('NOT_FOUND', `There is no node at ${path}. Check the path.`, { path });
    }
    return new View(await paced(readableRoot(toNode(root), rules.root)), root.revision, true);
  }

  hides(name: string): boolean {
    return this.isCut && isHidden(name);
  }

  /** Without the node's own hidden children. */
  readonly shown = (node: NodeState): NodeState =>
    this.isCut ? withoutHidden(toNode(node), []) : node;

  /** The root, with nothing hidden above or below `path`. It reads all of that subtree. */
  async throughout(path: string): Promise<NodeState> {
    return this.isCut ? paced(stripped(toNode(this.root), splitPath(path))) : this.root;
  }
}

function* stripped(node: Node, trail: readonly string[]): Steps<Node> {
  const edits: ChildEdit[] = [];
  for (const name of trail.length > 0 ? [trail[0]] : node.getChildNodeNames()) {
    const child = node.getChildNode(name);
    if (isHidden(name) || !child.exists()) continue;
    const after = yield* stripped(child, trail.slice(1));
    if (after !== child) edits.push({ name, after });
    yield;
  }
  return withoutHidden(node, edits);
}

/** The order of the children stays, as listing them shows it anyway. */
function withoutHidden(node: Node, edits: readonly ChildEdit[]): Node {
  const properties = node.properties.filter(({ name }) => name === CHILD_ORDER || !isHidden(name));
  const hidden = hiddenNames(node.children).map((name) => ({ name, after: undefined }));
  if (edits.length + hidden.length === 0 && properties.length === node.properties.length) {
    return node;
  }
  return new Node(properties, editChildren(editChildren(node.children, edits), hidden));
}
