/** Writes a subtree as jsonl: a line a node, parents first, siblings in their order. */
import { childrenOf } from '../../../core/tree/child-order.js';
import type { NodeState } from '../../../core/contracts/node-state.js';
import { joinPath } from '../../../core/paths/path.js';
import type { ExportJob, ExportPart } from '../../export/export-job.js';
import { toJsonProperties } from './line.js';

const CHUNK_CHARACTERS = 64 * 1024;

export function* writeJsonl({ top, path: topPath, onProgress }: ExportJob): Iterable<ExportPart> {
  let nodes = 0;
  let binaries = 0;
  let chunk = '';
  for (const [path, node] of walk(top, topPath)) {
    for (const property of node.getProperties()) {
      if (property.type !== 'Binary') continue;
      for (const blob of property.getValues('Binary')) {
        binaries++;
        yield { blob };
      }
    }
    chunk += `${JSON.stringify({ path, props: toJsonProperties(node.getProperties()) })}\n`;
    nodes++;
    if (chunk.length >= CHUNK_CHARACTERS) {
      yield { text: chunk };
      chunk = '';
      onProgress?.({ done: nodes });
    }
  }
  if (chunk !== '') yield { text: chunk };
  onProgress?.({ done: nodes, total: nodes });
  yield { result: { nodes, binaries } };
}

function* walk(top: NodeState, topPath: string): Iterable<[path: string, node: NodeState]> {
  yield [topPath, top];
  const stack = [{ path: topPath, children: childrenOf(top)[Symbol.iterator]() }];
  for (let parent = stack.at(-1); parent; parent = stack.at(-1)) {
    const next = parent.children.next();
    if (next.done) {
      stack.pop();
      continue;
    }
    const path = joinPath(parent.path, next.value.name);
    yield [path, next.value.state];
    stack.push({ path, children: childrenOf(next.value.state)[Symbol.iterator]() });
  }
}
