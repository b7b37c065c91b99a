/** Several edits in one commit, written as JSOP. */
import * as z from 'zod/mini';
import { atOnce } from '../../../core/base/steps.js';
import { findBlob } from '../../../core/journal/stored-blob.js';
import type { NodeBuilder } from '../../../core/contracts/node-state.js';
import { EMPTY_NODE, toNode, type Node } from '../../../core/tree/node.js';
import { joinPath, nodeAt, splitPath } from '../../../core/paths/path.js';
import { refuseUnseenDataIn } from '../../../api/edits.js';
import { prepareJsop } from '../../../api/kernel/jsop-apply.js';
import { parseJsop, type JsopNode, type Operation } from '../../../api/kernel/jsop-parser.js';
import {
  accessDenied,
  type AccessRules,
  type Right,
  type Rights,
} from '../../../api/session/access.js';
import { PRECONDITIONS, route } from '../route.js';
import { binaryDenied, checkPreconditions, commitAs, mergeAs, refuseHidden } from '../writes.js';

function checkAdded(item: JsopNode | undefined, rights: Rights, path: string): void {
  if (!rights.write) throw accessDenied('change', path);
  refuseHidden(item?.keys() ?? []);
  item?.forEach((below, name) =>
    checkAdded(below instanceof Map ? below : undefined, rights.child(name), joinPath(path, name)),
  );
}

/** By its paths alone, so that a refusal is the same whatever is there. */
function checkOperation(operation: Operation, access: AccessRules): void {
  const { op, path } = operation;
  const rights = access.at(path);
  refuseHidden(splitPath(path));
  if (op === '+') return checkAdded(operation.node, rights, path);
  if (op === '^') {
    if (!rights.write) throw accessDenied('change', path);
    return;
  }
  if (op === '>' || op === '*') refuseHidden(splitPath(operation.target));
  checkSubtrees(operation, access, EMPTY_NODE);
}

/** `node` is what the operation removes, moves or copies. */
function checkSubtrees(operation: Operation, access: AccessRules, node: Node): void {
  const check = (right: Right, action: string, path: string): void => {
    if (!atOnce(access.covers(right, path, node))) throw accessDenied(`${action} all of`, path);
  };
  const { op, path } = operation;
  if (op === '*') check('read', 'copy', path);
  if (op === '-' || op === '>') check('write', 'remove', path);
  if (op === '*' || op === '>') check('write', 'write', operation.target);
}

export const commitRoutes = [
  route({
    method: 'POST',
    path: '/api/commit',
    summary:
      'Commit a JSOP diff, all of it or none. With base, it is refused if it conflicts with a ' +
      "later commit. If-Match is compared with the root's hash",
    role: 'write',
    query: z.strictObject({ message: z.optional(z.string()), base: z.optional(z.string()) }),
    headers: PRECONDITIONS,
    bodyType: 'text',
    response: z.object({ revision: z.string() }),
    async handle(call) {
      const { access, restricted } = call.caller;
      const jsop = parseJsop(call.body as string, '/');
      if (restricted) for (const operation of jsop.operations) checkOperation(operation, access);
      if (!access.root.readAll && jsop.blobIds.size > 0) throw binaryDenied();
      const edit = await prepareJsop(jsop, (id) => findBlob(call.instance.store, id));
      const apply = (root: NodeBuilder): void => {
        edit(root, (operation) => {
          if (access.bounded === access.root || operation.op === '+' || operation.op === '^')
            return;
          const node = nodeAt<NodeBuilder>(root, operation.path);
          if (node.exists()) checkSubtrees(operation, access, toNode(node.getNodeState()));
        });
        refuseUnseenDataIn(root, jsop);
      };
      const { base, message } = call.query;
      const { revision } = await (base === undefined
        ? commitAs(call, message, async (root) => {
            await checkPreconditions(call, root.getBaseState());
            apply(root);
          })
        : mergeAs(call, message, base, apply));
      return { revision };
    },
  }),
];
