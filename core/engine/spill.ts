import { hasMarkers } from '../commit/conflicts.js';
import { Builder } from '../tree/builder.js';
import { Draft } from '../tree/draft.js';
import type { NodeBuilder } from '../contracts/node-state.js';
import type { Guard } from '../tree/workspace.js';
import { CopyIn } from '../journal/copy-in.js';
import { EngineNodeStore } from './engine-node-store.js';
import type { Records } from '../journal/records.js';

/**
 * Each spill reads back records that the next one replaces. Left alone they would fill the cache,
 * so one builder's spills may grow it by only this much.
 */
const CACHE_GROWTH_BYTES = 8 * 1024 * 1024;
const cacheCeilings = new WeakMap<object, number>();

/**
 * Moves a root builder's edits out of memory into its store's records, which no revision names
 * until the merge. Collection keeps them for as long as the builder does.
 * The builder shows the same tree afterwards, and refuses edits meanwhile.
 */
export async function spill(builder: NodeBuilder): Promise<void> {
  if (!(builder instanceof Builder)) return;
  const { workspace } = builder;
  const { scope } = workspace;
  if (!(scope?.store instanceof EngineNodeStore)) return;
  const { engine } = scope.store;
  engine.checkWritable();
  builder.checkIdle();
  const moves = workspace.moves();
  workspace.merging = true;
  try {
    const { records } = engine;
    records.barrier.hold(workspace);
    await records.barrier.exclusively(() => spillChildren(workspace.root, scope.guard, records));
    await records.endSlice();
    const ceiling = cacheCeilings.get(workspace) ?? records.cache.bytes + CACHE_GROWTH_BYTES;
    cacheCeilings.set(workspace, ceiling);
    records.cache.shrinkTo(ceiling);
  } finally {
    workspace.merging = false;
    workspace.moved = undefined;
    workspace.detached();
    workspace.restoreMoves(moves);
  }
}

/** Collection keeps a root builder's base and edits while `work` runs, spilled yet or not. */
export async function whileHeld<T>(builder: NodeBuilder, work: () => Promise<T>): Promise<T> {
  const workspace = builder instanceof Builder ? builder.workspace : undefined;
  const store = workspace?.scope?.store;
  if (!workspace || !(store instanceof EngineNodeStore)) return work();
  const { barrier } = store.engine.records;
  barrier.hold(workspace);
  try {
    return await work();
  } finally {
    barrier.release(workspace);
  }
}

async function spillChildren(
  parent: Draft,
  guard: Guard | undefined,
  records: Records,
): Promise<void> {
  for (const [name, draft] of parent.children ?? []) {
    if (!draft?.children) continue;
    const below = guard?.child(name);
    // An ancestor of a mount is not what the store holds there, so it must stay a list of edits.
    if (below?.composed) {
      await spillChildren(draft, below, records);
      continue;
    }
    const node = draft.freeze();
    // Markers stay in memory, where the merge looks for them.
    if (hasMarkers(node)) continue;
    // The merge looks at all of it once, so each spill need not.
    await new CopyIn(records, false).addSlot(node).run();
    const key = await records.save(node);
    const stored = new Draft(parent, name, records.root(key, node.height), true);
    stored.replaced = draft.replaced;
    parent.setChild(name, stored, true);
  }
}
