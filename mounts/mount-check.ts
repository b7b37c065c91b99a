/** The contract of checks on the content of mounts. */
import type { NodeState } from '../core/contracts/node-state.js';

/** The switches of the built-in checks, as under `checks` in `mounts.yaml`. */
export interface CheckSettings {
  /** Refuses a value of a unique index that two stores hold. On by default. */
  readonly uniqueValues?: boolean;
  /** Refuses a reference to a node of another store, at commits too. Off by default. */
  readonly crossMountReferences?: boolean;
  /** Primary types and mixins that no mounted node may have. */
  readonly forbiddenNodeTypes?: readonly string[];
  /** A node with one of these types is exempt from `forbiddenNodeTypes`. */
  readonly excludedNodeTypes?: readonly string[];
}

export interface CheckedNode {
  readonly path: string;
  readonly state: NodeState;
  /** The name of the mount that shows it. */
  readonly mount: string;
}

export interface MountCheckContext {
  /** The whole tree, as it would be shown. */
  readonly root: NodeState;
  /** Every node that comes from a read-only mount, parents first, without hidden ones. */
  mountedNodes(): AsyncIterable<CheckedNode>;
  /** Any report refuses the mounts, once all the checks have run. */
  report(path: string, message: string): void;
}

/** Commits wait for a check, so it must not itself wait for one. A throw refuses the mounts too. */
export interface MountCheck {
  readonly name: string;
  check(context: MountCheckContext): void | Promise<void>;
}

export interface MountProblem {
  /** The name of the check. */
  readonly check: string;
  readonly path: string;
  /** The owner of the path. The writable store is `<default>`. */
  readonly mount: string;
  readonly message: string;
}
