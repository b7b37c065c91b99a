/** Private branches. They live in memory, and nothing reaches the store before a merge. */
import { randomUUID } from 'node:crypto';
import { rebaseDelta } from '../../core/commit/rebase.js';
import { quote, StoreError } from '../../core/base/errors.js';
import type { NodeStore, RootState } from '../../core/contracts/node-store.js';
import { whileHeld } from '../../core/engine/spill.js';
import { writeDelta } from '../../core/commit/guarded-delta.js';
import { applyDelta, deepDelta, deltaBetween } from '../../core/tree/delta.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { toNode } from '../../core/tree/node.js';
import type { Edit } from './jsop-apply.js';

const PREFIX = 'branch-';

/** This many merged branches stay readable. */
const MERGED_KEPT = 100;

class Branch {
  readonly ids: string[] = [];
  state: 'open' | 'being merged' | 'merged' = 'open';
  end!: () => void;
  private readonly ended = new Promise<void>((resolve) => (this.end = resolve));

  /** Collection keeps the base of a held builder that has an edit. This one is never merged. */
  keep(base: RootState): void {
    void whileHeld(base.builder().setProperty(PREFIX, randomUUID()), () => this.ended);
  }
}

export interface BranchRevision {
  readonly id: string;
  readonly branch: Branch;
  readonly parent: BranchRevision | undefined;
  /** The trunk revision that it is based on. */
  readonly base: RootState;
  /** `edit` makes `root` from `before`, which is `base` itself after `branch` and `rebase`. */
  readonly before: NodeState;
  readonly edit: Edit;
  readonly root: NodeState;
  readonly date: number;
  readonly message: string | undefined;
}

export function isBranchId(id: unknown): id is string {
  return typeof id === 'string' && id.startsWith(PREFIX);
}

/** From the start of the branch up to `revision`. */
export function lineOf(revision: BranchRevision): BranchRevision[] {
  const line: BranchRevision[] = [];
  for (let at: BranchRevision | undefined = revision; at; at = at.parent) line.push(at);
  return line.reverse();
}

/** The revisions whose edits lead from `revision.base` to `revision.root`. */
export function sinceBase(revision: BranchRevision): BranchRevision[] {
  const line = lineOf(revision);
  return line.slice(line.findLastIndex(({ before, base }) => before === base));
}

export class Branches {
  private readonly revisions = new Map<string, BranchRevision>();
  private readonly merged: Branch[] = [];

  constructor(private readonly store: NodeStore) {}

  get(id: string): BranchRevision {
    const revision = this.revisions.get(id);
    if (revision) return revision;
    throw new StoreError(
      'REVISION_NOT_FOUND',
      `This MicroKernel has no branch revision ${quote(id)}. Use the one that made it, or branch again.`,
    );
  }

  create(base: RootState): string {
    return this.add(new Branch(), undefined, base, base, () => {});
  }

  commit(parent: BranchRevision, edit: Edit, message?: string): string {
    return this.add(parent.branch, parent, parent.base, parent.root, edit, message);
  }

  rebase(revision: BranchRevision, base: RootState): string {
    checkOpen(revision.branch);
    if (base.revision === revision.base.revision) return revision.id;
    const ours = deltaBetween(toNode(revision.base), toNode(revision.root));
    const rebased = applyDelta(toNode(base), rebaseDelta(ours, toNode(base)));
    const edit: Edit = (root) => writeDelta(root, deepDelta(toNode(base), rebased));
    return this.add(revision.branch, revision, base, base, edit);
  }

  reset(revision: BranchRevision, ancestor: BranchRevision): string {
    checkOpen(revision.branch);
    if (lineOf(revision).includes(ancestor)) return ancestor.id;
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${ancestor.id} is not an ancestor of ${revision.id}. Give an earlier revision of that branch.`,
    );
  }

  /** Makes the edits again, so that the journal learns of the moves among them. */
  async merge(revision: BranchRevision, message?: string): Promise<string> {
    const { branch } = revision;
    checkOpen(branch);
    branch.state = 'being merged';
    try {
      const builder = revision.base.builder();
      for (const { edit } of sinceBase(revision)) edit(builder);
      const root = await this.store.merge(builder, undefined, { message });
      branch.state = 'merged';
      branch.end();
      if (this.merged.push(branch) > MERGED_KEPT) {
        for (const id of this.merged.shift()!.ids) this.revisions.delete(id);
      }
      return root.revision;
    } catch (error) {
      branch.state = 'open';
      throw error;
    }
  }

  clear(): void {
    for (const { branch } of this.revisions.values()) branch.end();
    this.revisions.clear();
  }

  private add(
    branch: Branch,
    parent: BranchRevision | undefined,
    base: RootState,
    before: NodeState,
    edit: Edit,
    message?: string,
  ): string {
    checkOpen(branch);
    const builder = before.builder();
    edit(builder);
    if (before === base) branch.keep(base);
    const [id, root, date] = [PREFIX + randomUUID(), builder.getNodeState(), Date.now()];
    this.revisions.set(id, { id, branch, parent, base, before, edit, root, date, message });
    branch.ids.push(id);
    return id;
  }
}

function checkOpen({ state }: Branch): void {
  if (state === 'open') return;
  throw new StoreError('INVALID_STATE', `The branch is already ${state}. Start another.`);
}
