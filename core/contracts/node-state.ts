/** The contract of immutable trees, and of the builders that derive new ones from them. */
import type { Blob, PropertyState, PropertyType, ValueInput } from './property-state.js';

/** What states and builders both answer. A node that does not exist reads as empty. */
export interface NodeReader {
  exists(): boolean;
  hasProperty(name: string): boolean;
  getProperty(name: string): PropertyState | undefined;
  getPropertyCount(): number;
  getProperties(): Iterable<PropertyState>;
  /** The typed shortcuts never convert: another type gives the empty answer. */
  getString(name: string): string | undefined;
  getStrings(name: string): readonly string[];
  getName(name: string): string | undefined;
  getNames(name: string): readonly string[];
  getBoolean(name: string): boolean;
  getLong(name: string): bigint;
  hasChildNode(name: string): boolean;
  /** Always exact, and costs the same for any number of children. */
  getChildNodeCount(): number;
  getChildNodeNames(): Iterable<string>;
}

export interface ChildNodeEntry {
  readonly name: string;
  readonly state: NodeState;
}

/** Hears one level of differences. Returning `false` ends the comparison. */
export interface NodeStateDiff {
  propertyAdded?(after: PropertyState): unknown;
  propertyChanged?(before: PropertyState, after: PropertyState): unknown;
  propertyDeleted?(before: PropertyState): unknown;
  childNodeAdded?(name: string, after: NodeState): unknown;
  childNodeChanged?(name: string, before: NodeState, after: NodeState): unknown;
  childNodeDeleted?(name: string, before: NodeState): unknown;
}

/** A node and all below it. It never changes: a commit makes a new root that shares the rest. */
export interface NodeState extends NodeReader {
  /** SHA-256 in hex. Equal content has an equal hash, in any store. Empty for a missing node. */
  readonly hash: string;
  equals(other: NodeState): boolean;
  /** Never absent: a missing child does not `exists()`. Throws when storage is damaged. */
  getChildNode(name: string): NodeState;
  /** Lazy, in an order that depends on the names alone. A `count` of -1 means all. */
  getChildNodeEntries(offset?: number, count?: number): Iterable<ChildNodeEntry>;
  /** Reports properties, then children that really differ. False if `diff` ended it. */
  compareAgainstBaseState(base: NodeState, diff: NodeStateDiff): boolean;
  builder(): NodeBuilder;
}

/** The bytes of a new binary. A string is stored as UTF-8. */
export type BlobInput = Uint8Array | string | AsyncIterable<Uint8Array | string>;

/**
 * A live handle on one path of a tree being edited. All handles on a path agree. A handle whose
 * node is removed stops existing, and reconnects when the path is made again.
 * Writing through a handle that does not exist throws `NOT_FOUND`.
 */
export interface NodeBuilder extends NodeReader {
  /** Relative to the state that the builder was made from, which is `/`. */
  getPath(): string;
  isRoot(): boolean;
  /** A snapshot, unaffected by later edits. */
  getNodeState(): NodeState;
  getBaseState(): NodeState;
  /** Whether the node, or its property `name`, is present now and absent from the base. */
  isNew(name?: string): boolean;
  /** Whether its own properties or child names differ from the base. Deeper edits don't count. */
  isModified(): boolean;
  /** Whether the node took the place of another, or its property `name` of one in the base. */
  isReplaced(name?: string): boolean;
  /** Never creates the child. */
  getChildNode(name: string): NodeBuilder;
  /** Creates the child if it is missing. */
  child(name: string): NodeBuilder;
  /** Adds or replaces a whole subtree; by default with an empty node. It may be another store's. */
  setChildNode(name: string, state?: NodeState): NodeBuilder;
  /** False for the root or a missing node. */
  remove(): boolean;
  /**
   * False for the root, a missing source or parent, a taken name, or a parent inside the source.
   * The handle stays at the old path.
   */
  moveTo(newParent: NodeBuilder, newName: string): boolean;
  setProperty(property: PropertyState): this;
  /** Converts to `type`, or infers it: a safe integer or a `bigint` is a `Long`. */
  setProperty(name: string, value: ValueInput | readonly ValueInput[], type?: PropertyType): this;
  removeProperty(name: string): this;
  /** On the root builder: discards every edit and starts again from `base`. */
  reset(base: NodeState): void;
  createBlob(bytes: BlobInput): Promise<Blob>;
}
