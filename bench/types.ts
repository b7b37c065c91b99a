/** What the harness, the workloads and the sides know of each other. */
import type { NodeBuilder, NodeStore, StoreOptions } from '../index.js';

/** The default export of a file in `workloads/`, which names it. */
export interface Workload {
  /** Its place in the run and in the table. */
  readonly order: number;
  /** Each runs in a process of its own. `store:bare` is a variant of the side `store`. */
  readonly sides: Readonly<Record<string, Measure>>;
  rows(median: Median): Row[];
  /** The workload whose folder `dir` is, or is a copy of. Without either, `dir` is empty. */
  readonly reads?: string;
  readonly edits?: string;
  /** Other workloads that its rows refer to. */
  readonly against?: readonly string[];
  /** One round is enough. */
  readonly once?: boolean;
  /** It belongs to `--scale`. */
  readonly scale?: boolean;
  /** Resolves to why it cannot run here, if it cannot. */
  skip?(): Promise<string | undefined>;
  /** Adds the figure `peak`, in bytes. */
  readonly memory?: boolean;
  readonly nodeFlags?: readonly string[];
}

export type NamedWorkload = Workload & { readonly name: string };

export interface Task {
  readonly dir: string;
  readonly size: number;
  readonly corpus: string;
}

/** `checksum` must equal `expected` if there is one, and otherwise every other side's. */
export interface Checked {
  readonly checksum: unknown;
  readonly expected?: unknown;
}

/** Resolves to a checksum, and to figures under any other names. */
export type Measure = (task: Task) => Promise<Checked>;

export interface Sample extends Checked {
  readonly workload: string;
  readonly side: string;
  readonly figures: Readonly<Record<string, Figure>>;
}

/** Undefined where a side did not run. */
export type Figure = number | undefined;
export type Median = (side: string, figure: string, workload?: string) => Figure;
export type Unit = 's' | '/s' | 'bytes' | '';

export interface Row {
  readonly label: string;
  readonly unit: Unit;
  readonly store: Figure;
  readonly plain?: Figure;
  readonly lmdb?: Figure;
  readonly baseline?: Figure;
  readonly ratio?: number;
  /** Targets for the ratio. */
  readonly atLeast?: number;
  readonly atMost?: number;
  /** A limit for the store's figure. */
  readonly under?: number;
}

/** This package, or a peer. */
export interface Side<Db extends Database = Database> {
  create(dir: string): Promise<Db>;
  open(dir: string, options?: OpenOptions): Promise<Db>;
  compact(dir: string): unknown;
}

export type OpenOptions = StoreOptions & { readonly writers?: number };

/** An open side. `n` is the number of a page. */
export interface Database {
  close(): Promise<void>;
  load(data: Batches): unknown;
  walk(): Totals | Promise<Totals>;
  digest(): number | Promise<number>;
  properties(path: string): [string, unknown][];
  text(n: number): string;
  title(n: number): string;
  setTitle(n: number, title: string): unknown;
}

export type StoreDatabase = Database & { readonly store: NodeStore };

export interface Totals {
  nodes: number;
  sum: number;
}

/** A node, as the peers keep it. */
export type PlainNode = Record<string, unknown>;
export type AddNode = (path: string, node: PlainNode) => unknown;

/** Content to load. `build` writes a batch to a builder, and `put` gives it path by path. */
export interface Batches {
  readonly batches: number;
  build(batch: number, root: NodeBuilder): void;
  put(batch: number, add: AddNode): void;
}

export interface Content<Db extends Database = Database> extends Batches {
  /** Reads some of it back. */
  sample(db: Db): Checked;
}
