/** The contract of sessions: content by path, with pending changes and no builders. */
import type { Observable } from 'rxjs';
import type { BlobInput, NodeReader } from '../../core/contracts/node-state.js';
import type {
  Blob,
  PropertyState,
  PropertyType,
  ValueInput,
} from '../../core/contracts/property-state.js';
import type { ChangeSet, ObserveOptions } from '../../observation/observe.js';
import type { QueryEngine } from '../../query/query-engine.js';

/** After `close`, every method of the session's roots and trees throws `INVALID_STATE`. */
export interface ContentSession {
  /** Unique. The session's commits carry it, and `excludeSession` takes it. */
  readonly sessionId: string;
  readonly userId: string | undefined;
  /** A new root on the head, with pending changes of its own. */
  getLatestRoot(): Root;
  /** As `observe`, on what the login may read. It ends when the session closes. */
  observe(options?: ObserveOptions): Observable<ChangeSet> & AsyncIterable<ChangeSet>;
  /** Drops pending changes. A commit under way finishes. Safe to call twice. */
  close(): void;
}

/** One revision, and the changes made to it. It sees no other commit until it is told to. */
export interface Root {
  /** Never absent: a missing or unreadable tree does not `exists()`. */
  getTree(path: string): Tree;
  /**
   * False for a missing source or parent, a taken name, or a destination inside the source.
   * A move to a path that the login may not read gives true, and then fails the commit.
   */
  move(sourcePath: string, destPath: string): boolean;
  /**
   * Moves the pending changes onto the head. Returns the paths of the conflicts that no handler
   * settled. Each shows their version, and fails `commit` until it is written again.
   */
  rebase(): string[];
  /** Drops the pending changes and moves to the head. */
  refresh(): void;
  /**
   * Saves all pending changes or none, and refreshes. After a failure they are still pending.
   * `info` is JSON for observers and the history. Its `path` refuses changes outside that subtree,
   * and its `message` becomes the commit's.
   */
  commit(info?: Readonly<Record<string, unknown>>): Promise<void>;
  hasPendingChanges(): boolean;
  /** Queries this root's revision, without the pending changes. */
  getQueryEngine(): Pick<QueryEngine, 'executeQuery'>;
  /** The blob is safe from collection until the session closes. */
  createBlob(bytes: BlobInput): Promise<Blob>;
  getBlob(reference: string): Promise<Blob | null>;
  getContentSession(): ContentSession;
}

export type TreeStatus = 'NEW' | 'MODIFIED' | 'UNCHANGED';

/**
 * A live handle on a node, which follows `Root.move`. Names that start with `:` are hidden.
 * A tree that does not exist reads as empty, and writing to it throws `INVALID_STATE`.
 */
export interface Tree extends Omit<NodeReader, `${'get' | 'has'}ChildNode${string}`> {
  /** Without an argument, the tree's own name, which is empty for the root. */
  getName(): string;
  getName(property: string): string | undefined;
  getPath(): string;
  isRoot(): boolean;
  /** @throws INVALID_STATE for the root. */
  getParent(): Tree;
  /** A replaced node is `NEW`. `MODIFIED` is about its own properties and child names. */
  getStatus(): TreeStatus;
  /** Absent for a missing property. */
  getPropertyStatus(name: string): TreeStatus | undefined;
  hasChild(name: string): boolean;
  /** Never creates the child. */
  getChild(name: string): Tree;
  /** Lazy, in order. Each iteration lists the children as of its start. */
  getChildren(): Iterable<Tree>;
  getChildrenCount(): number;
  /** Returns the child that is there, or adds one, last if the children are ordered. */
  addChild(name: string): Tree;
  /** False for the root or a missing tree. */
  remove(): boolean;
  /** Starts or stops keeping the order of the children. */
  setOrderableChildren(enable: boolean): void;
  /** Null means last. False for the root, the tree's own name, or a missing sibling. */
  orderBefore(sibling: string | null): boolean;
  setProperty(property: PropertyState): this;
  setProperty(name: string, value: ValueInput | readonly ValueInput[], type?: PropertyType): this;
  removeProperty(name: string): this;
}
