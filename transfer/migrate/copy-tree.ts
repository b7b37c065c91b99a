/** Takes one tree into a store, in one commit. */
import type { CompositeNodeStore } from '../../composite/composite-node-store.js';
import type { Hooks } from '../../core/contracts/commit-hook.js';
import type { CommitOptions } from '../../core/contracts/commit-info.js';
import { PathPattern } from '../../core/paths/path-pattern.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import type { RootState } from '../../core/contracts/node-store.js';
import { whileHeld } from '../../core/engine/spill.js';
import { toNode, type Node } from '../../core/tree/node.js';
import { MountTable } from '../../mounts/mount-table.js';
import { restoreNode } from '../../instance/restore-node.js';
import {
  type Copier,
  noCopies,
  type CopyCounts,
  type CopyListener,
} from '../../core/maintenance/copier.js';
import type { PathLists } from './options.js';
import { Planner, type ChangeCounts } from './planner.js';
import { Maintenance } from '../../core/maintenance/maintenance.js';

export type Counts = ChangeCounts & CopyCounts;

export function noCounts(): Counts {
  return { added: 0, changed: 0, removed: 0, ...noCopies() };
}

export interface TreeCopy extends CopyListener {
  readonly paths: PathLists;
  /** The top-level names that `/` stands for, beside the source's. */
  readonly formerTops?: ReadonlySet<string>;
  readonly counts?: Counts;
  readonly dryRun?: boolean;
  readonly hook?: Hooks;
  readonly info?: CommitOptions;
  warn(message: string): void;
}

/** What is staged before a failure or a crash stays until collection, for the next run to find. */
export async function copyTree(
  source: Node,
  store: CompositeNodeStore,
  job: TreeCopy,
): Promise<RootState> {
  const { counts = noCounts(), dryRun } = job;
  const { head } = store.log;
  const root = store.getRoot();
  const route = new MountTable(store.getMounts()).root;
  const selection = PathSelection.of(job.paths.include, job.paths.exclude);
  const place = { path: '/', selection, merged: PathPattern.subtrees(job.paths.merge), route };
  const plan = (copier?: Copier): Promise<Node> =>
    new Planner(copier, toNode(root), counts, job.warn).planRoot(
      head.root,
      source,
      place,
      job.formerTops,
    );
  if (dryRun) return plan().then(() => root);

  const builder = root.builder();
  return whileHeld(builder, async () => {
    await new Maintenance(store).copyIn(counts, job, async (copier) => {
      restoreNode(builder, await plan(copier), route);
    });
    return store.merge(builder, job.hook, job.info);
  });
}
