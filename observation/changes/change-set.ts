/** What observers are told of a commit. */
import type { NodeChange, PropertyChange } from '../../core/commit/changes.js';
import type { CommitInfo } from '../../core/contracts/commit-info.js';
import type { RootState } from '../../core/contracts/node-store.js';
import type { NodeState } from '../../core/contracts/node-state.js';

/** The subtree that was at `from` before the commit is now at `path`. Its edits follow. */
export interface NodeMove {
  readonly type: 'nodeMoved';
  readonly path: string;
  readonly from: string;
  readonly state: NodeState;
}

/** Children of `path` that it had before, and still has, changed places. */
export interface NodeReorder {
  readonly type: 'nodeReordered';
  readonly path: string;
  readonly state: NodeState;
}

export type Change = (NodeChange | NodeMove | NodeReorder | PropertyChange) & {
  /** The name of the mount that owns `path`, or `<default>`. */
  readonly mount: string;
};

export type ChangeType = Change['type'];

export const CHANGE_TYPES: readonly ChangeType[] = [
  'nodeAdded',
  'nodeRemoved',
  'nodeMoved',
  'nodeReordered',
  'propertyAdded',
  'propertyChanged',
  'propertyRemoved',
];

/** What one commit changed. */
export interface ChangeSet {
  readonly revision: string;
  readonly info: CommitInfo;
  /** The whole tree before the commit, whatever the filter. */
  readonly before: RootState;
  readonly after: RootState;
  /** Computed each time that it is read, so read it while the store is open. */
  readonly changes: Iterable<Change>;
}
