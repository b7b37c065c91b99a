/** Writes a subtree as jsonl: a line a node, parents first, siblings in their order. */
import { FileDataStore } from '../../../blobs/file-data-store.js';
import type { DataStore } from '../../../core/contracts/data-store.js';
import { childrenOf } from '../../../core/tree/child-order.js';
import type { NodeState } from '../../../core/contracts/node-state.js';
import { joinPath } from '../../../core/paths/path.js';
import type { ExportJob, ExportResult } from '../../export/export-job.js';
import { withOutputFile, withOutputStream, type Write } from '../../export/output.js';
import { blobFolderOf, toJsonProperties } from './line.js';

const CHUNK_CHARACTERS = 64 * 1024;

export async function writeJsonl(job: ExportJob): Promise<ExportResult> {
  const { out } = job;
  if (typeof out !== 'string') return withOutputStream(out, (write) => writeLines(job, write));
  const blobs = new FileDataStore(blobFolderOf(out));
  try {
    return await withOutputFile(out, (write, isFile) =>
      writeLines(job, write, isFile ? blobs : undefined),
    );
  } finally {
    await blobs.close();
  }
}

/** `blobs` receives the bytes of the binaries, each before the line that names it. */
async function writeLines(
  { top, path: topPath, onProgress }: ExportJob,
  write: Write,
  blobs?: DataStore,
): Promise<ExportResult> {
  let nodes = 0;
  let binaries = 0;
  let chunk = '';
  for (const [path, node] of walk(top, topPath)) {
    for (const property of node.getProperties()) {
      if (property.type !== 'Binary') continue;
      for (const blob of property.getValues('Binary')) {
        binaries++;
        if (blobs && (await blobs.stat(blob.id))?.length !== blob.length) {
          await blobs.put(blob.stream());
        }
      }
    }
    chunk += `${JSON.stringify({ path, props: toJsonProperties(node.getProperties()) })}\n`;
    nodes++;
    if (chunk.length >= CHUNK_CHARACTERS) {
      await write(chunk);
      chunk = '';
      onProgress?.({ done: nodes });
    }
  }
  if (chunk !== '') await write(chunk);
  onProgress?.({ done: nodes, total: nodes });
  return { nodes, binaries };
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
