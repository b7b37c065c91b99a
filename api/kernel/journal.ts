/** The trunk's commits, oldest first, and a branch's after them, as the MicroKernel reports them. */
import { hasCode, StoreError } from '../../core/base/errors.js';
import { EngineNodeStore } from '../../core/engine/engine-node-store.js';
import type { HistoryEntry, NodeStore } from '../../core/contracts/node-store.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { EMPTY_NODE } from '../../core/tree/node.js';
import { nodeAt } from '../../core/paths/path.js';
import { lineOf, sinceBase, type BranchRevision } from './branches.js';
import { resolveRoot } from '../revisions.js';
import { jsopDiff, unspecifiedChange } from './jsop-diff.js';
import { Text } from './text.js';

interface Summary {
  readonly id: string;
  readonly ts: number;
  readonly msg: string;
}

/** Consecutive commits. */
interface Run {
  readonly commits: readonly Summary[];
  /** The revision before the first. The oldest that a store keeps has none. */
  readonly previous: string | undefined;
}

interface Step {
  readonly commit: Summary & { readonly branchRootId?: string };
  readonly before: NodeState | undefined;
  readonly after: NodeState;
}

/** A trunk revision's id, or a branch revision. */
export type End = string | BranchRevision;

export async function historyJson(
  store: NodeStore,
  since: number,
  limit: number,
  path: string,
): Promise<string> {
  const commits: Summary[] = [];
  let previous: string | undefined;
  for await (const entry of store.history()) {
    if (entry.info.date < since) {
      previous = entry.revision;
      break;
    }
    commits.push(summaryOf(entry));
  }
  commits.reverse();
  if (path === '/' || limit === 0) return JSON.stringify(commits.slice(0, limit));
  const found: Summary[] = [];
  for await (const step of trunkSteps(store, { commits, previous })) {
    if (affects(step, path) && found.push(step.commit) >= limit) break;
  }
  return JSON.stringify(found);
}

export async function journalJson(
  store: NodeStore,
  from: End,
  to: End,
  path: string,
): Promise<string> {
  const text = new Text();
  let separator = '';
  for await (const step of stepsBetween(store, from, to)) {
    const { commit, before, after } = step;
    const affected = affects(step, path);
    if (!affected && path !== '/') continue;
    const changes = before
      ? jsopDiff(before, after, path)
      : affected
        ? unspecifiedChange(path)
        : '';
    text.add(separator + JSON.stringify({ ...commit, changes }));
    separator = ',';
  }
  return `[${text.toString()}]`;
}

function summaryOf({ revision, info }: HistoryEntry): Summary {
  return { id: revision, ts: info.date, msg: info.message ?? '' };
}

function affects({ before = EMPTY_NODE, after }: Step, path: string): boolean {
  const [old, now] = [before, after].map((root) => nodeAt<NodeState>(root, path));
  return (old.exists() || now.exists()) && !old.equals(now);
}

async function* stepsBetween(store: NodeStore, from: End, to: End): AsyncIterable<Step> {
  if (typeof from === 'string') {
    const run = await runBetween(store, from, typeof to === 'string' ? to : to.base.revision);
    yield* trunkSteps(store, run);
    if (typeof to !== 'string' && run.commits.length > 0) yield* sinceBase(to).map(branchStep);
  } else if (typeof to !== 'string' && to.branch === from.branch) {
    const line = lineOf(to);
    if (line.includes(from)) yield* line.slice(line.indexOf(from)).map(branchStep);
  } else {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `A journal that starts at the branch revision ${from.id} must end on that branch. Or use diff.`,
    );
  }
}

function branchStep({ id, date, message = '', base, before, root }: BranchRevision): Step {
  const commit = { id, ts: date, msg: message, branchRootId: base.revision };
  return { commit, before, after: root };
}

/** Empty if `from` is the later one. */
async function runBetween(store: NodeStore, from: string, to: string): Promise<Run> {
  const commits: Summary[] = [];
  for await (const entry of store.history()) {
    const { revision } = entry;
    if (commits.at(-1)?.id === from) return { commits: commits.reverse(), previous: revision };
    if (revision === to || commits.length > 0) commits.push(summaryOf(entry));
    else if (revision === from) return { commits, previous: undefined };
  }
  if (commits.at(-1)?.id === from) return { commits: commits.reverse(), previous: undefined };
  throw new StoreError(
    'REVISION_EXPIRED',
    `The commits from ${from} on have been collected. Start later, or use diff.`,
  );
}

async function* trunkSteps(store: NodeStore, { commits, previous }: Run): AsyncIterable<Step> {
  if (commits.length === 0) return;
  let before: NodeState | undefined =
    previous === undefined ? undefined : await resolveRoot(store, previous).catch(unlessExpired);
  let index = 0;
  for await (const after of rootsOf(store, commits)) {
    yield { commit: commits[index++], before, after };
    before = after;
  }
}

function unlessExpired(error: unknown): undefined {
  if (!hasCode(error, 'REVISION_EXPIRED')) throw error;
}

/** `getRootAt` replays from a snapshot each time, so a cursor is used where there is one. */
async function* rootsOf(store: NodeStore, commits: readonly Summary[]): AsyncIterable<NodeState> {
  if (!(store instanceof EngineNodeStore)) {
    for (const { id } of commits) yield await store.getRootAt(id);
    return;
  }
  yield await resolveRoot(store, commits[0].id);
  const cursor = store.log.cursor();
  try {
    await cursor.seek(commits[0].id);
    for (let i = 1; i < commits.length; i++) {
      store.checkOpen();
      yield await store.composeRecorded((await cursor.step())[1]);
    }
  } finally {
    cursor.close();
  }
}
