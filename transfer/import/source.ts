/** The contract between the format readers and the importer. */
import type { NodeStore } from '../../core/contracts/node-store.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import type { Blob, PropertyState } from '../../core/contracts/property-state.js';
import type { Sources } from './folders/sources.js';

/** What happens to an existing node's properties: all replaced, some overwritten, or all kept. */
export type ImportMode = 'replace' | 'update' | 'merge';

export const UNSELECTED = 'left out by --include-paths or --exclude-paths';

/** A binary property. Its bytes are read only if its node is imported. */
export interface SourceBinary {
  readonly name: string;
  readonly isArray: boolean;
  readonly values: readonly ((store: NodeStore) => Promise<Blob>)[];
}

export interface SourceNode {
  /** Absolute and normalized, in the source's own tree. */
  readonly path: string;
  readonly properties: readonly PropertyState[];
  readonly binaries: readonly SourceBinary[];
  /**
   * The source has the node but does not describe it, as with a bare folder. `properties` then go
   * only to a node that has none, and nothing is removed.
   */
  readonly implied?: boolean;
  /** Properties that the source gives no value for, and that must survive on an existing node. */
  readonly keep?: readonly string[];
  /** Child names in order. It takes effect for those that exist when the node is applied. */
  readonly order?: Iterable<string>;
  /** By default `replace`. An `ancestor` is described only if it has no properties. */
  readonly mode?: ImportMode | 'ancestor';
  /** False for a property that must not be removed. */
  readonly covers?: (name: string) => boolean;
}

/** Asks to remove existing nodes that the source lacks. Paths are the source's. */
export interface Sweep {
  readonly below: string;
  /** Whether this child of `below` is left alone, with all its subtree. */
  spares(name: string): boolean;
  /** False if nothing at or below `path` is to be removed. */
  reaches(path: string): boolean;
  removes(path: string): boolean;
}

export type SourceItem = SourceNode | Sweep;

export interface ReadContext {
  /** The path that the source's `/` is imported at. */
  readonly at: string;
  /** A `filter.xml` to use in place of a package's own. */
  readonly filter?: string;
  /** What it opens stays readable until the import's last binary is stored. */
  readonly sources: Sources;
  /** The store's root before the import. */
  readonly before: NodeState;
  /** False if nothing at or below `path` will be imported, so it need not be read. */
  wants(path: string): boolean;
  warn(message: string): void;
  /** Counts something that is left out. The summary groups by `reason`: keep paths out of it. */
  skip(path: string, reason: string): void;
}

/** Nodes may come in any order, except that one with an `order` follows its children. */
export type SourceReader = (source: string, context: ReadContext) => AsyncIterable<SourceItem>;
