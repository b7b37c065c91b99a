/** Takes the nodes of any format into a store: one builder, spilled as it grows, and one merge. */
import { quote, StoreError } from '../../core/base/errors.js';
import type { CommitOptions } from '../../core/contracts/commit-info.js';
import { normalizeGlob } from '../../core/paths/glob.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import type { NodeStore, RootState } from '../../core/contracts/node-store.js';
import { spill, whileHeld } from '../../core/engine/spill.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { joinPath, parentPath, splitPath, toPath } from '../../core/paths/path.js';
import type { Blob, PropertyState } from '../../core/contracts/property-state.js';
import { createProperty } from '../../core/tree/property.js';
import { withoutStoringBinaries } from './dry-run.js';
import { Sources } from './folders/sources.js';
import { NodeWriter } from './node-writer.js';
import {
  UNSELECTED,
  type ReadContext,
  type SourceItem,
  type SourceNode,
  type Sweep,
} from './source.js';
import { Summary, type ImportSummary } from './summary.js';
import { settled } from '../../core/base/mutex.js';

export interface ImporterOptions {
  /** Subtrees of the source to take, as paths or globs. By default, all of it. */
  readonly includePaths?: readonly string[];
  /** Subtrees of the source to leave out. They win over `includePaths`. */
  readonly excludePaths?: readonly string[];
  /** Where the source's `/` goes. Included and excluded paths are written without it. */
  readonly at?: string;
  /** A `filter.xml` to use in place of the package's own. */
  readonly filter?: string;
  /** How many times its size a zip may expand to. By default 200. */
  readonly maxRatio?: number;
  /** Reports what would change, and stores nothing. The store may be read-only. */
  readonly dryRun?: boolean;
  readonly info?: CommitOptions;
  /** `done` counts nodes. `total` is given once it is known. */
  readonly onProgress?: (progress: { done: number; total?: number }) => void;
}

export interface ImportResult extends ImportSummary {
  readonly revision: string;
  /** False for a dry run, or if the store already had all that was selected. */
  readonly committed: boolean;
}

/** A store that has mounts. */
interface Mounting {
  getMount?(path: string): { readonly name: string; readonly readOnly: boolean };
}

type Pending =
  | { names: readonly string[]; node: SourceNode; binaries?: Promise<PropertyState[]> }
  | { sweep: Sweep; binaries?: undefined };

const SPILL_NODES = 4096;
const SPILL_CHARACTERS = 16 * 1024 * 1024;
/** Storing a binary waits for the disk, so this many nodes are read ahead and overlap theirs. */
const READ_AHEAD = 32;
const PROGRESS_NODES = 256;
/** A dry run cannot spill. Past this many nodes it lets go of the new subtrees that it has left. */
const DRY_RUN_NODES = 100_000;

export class Importer implements ReadContext {
  readonly at: string;
  readonly before: RootState;
  readonly filter?: string;
  readonly sources: Sources;
  private readonly binaryStore: NodeStore;
  private readonly atNames: readonly string[];
  private readonly selection: PathSelection;
  /** Each inclusion and exclusion that has yet to match, with what it alone selects. */
  private readonly idleIncludes: Map<string, PathSelection>;
  private readonly idleExcludes: Map<string, PathSelection>;
  /** The paths above the top of each included subtree that the source has. */
  private readonly aboveMatches = new Set<string>();
  /** The source's nodes above the included paths, held until a path below them has matched. */
  private readonly ancestors: SourceNode[] = [];
  private readonly summary = new Summary();

  constructor(
    private readonly store: NodeStore & Mounting,
    private readonly options: ImporterOptions,
  ) {
    const [given, exclude] = [options.includePaths, options.excludePaths].map(globsOf);
    const include = given.length > 0 ? given : ['/'];
    this.selection = PathSelection.of(include, exclude);
    [this.idleIncludes, this.idleExcludes] = [include, exclude].map(
      (globs) => new Map(globs.map((glob) => [glob, PathSelection.of([glob])])),
    );
    this.atNames = splitPath(options.at ?? '/');
    this.at = toPath(this.atNames);
    this.before = store.getRoot();
    this.filter = options.filter;
    this.sources = new Sources(options.maxRatio);
    this.binaryStore = options.dryRun ? withoutStoringBinaries(store) : store;
  }

  wants(path: string): boolean {
    const { isNone, excluded } = this.selection.at(path);
    if (excluded.matches) dropMatching(this.idleExcludes, path);
    return !isNone;
  }

  warn(message: string): void {
    this.summary.warn(message);
  }

  skip(path: string, reason: string): void {
    this.summary.skip(path, reason);
  }

  run(nodes: AsyncIterable<SourceItem>): Promise<ImportResult> {
    const base = this.store.getRoot();
    const root = base.builder();
    return whileHeld(root, () => this.write(nodes, root, base.revision));
  }

  private async write(
    nodes: AsyncIterable<SourceItem>,
    root: NodeBuilder,
    base: string,
  ): Promise<ImportResult> {
    const writer = new NodeWriter(root, this.summary);
    const { dryRun, info } = this.options;
    let done = 0;
    let unspilled = { nodes: 0, characters: 0 };
    for await (const item of this.select(nodes)) {
      if ('sweep' in item) {
        writer.sweep(item.sweep, (path) => toPath(this.targetOf(path)));
        continue;
      }
      const { names, node, binaries } = item;
      writer.write(names, node, binaries ? await binaries : []);
      if (++done % PROGRESS_NODES === 0) this.options.onProgress?.({ done });
      unspilled.characters += textLength(node);
      if (++unspilled.nodes >= SPILL_NODES || unspilled.characters >= SPILL_CHARACTERS) {
        if (dryRun) writer.forgets = done >= DRY_RUN_NODES;
        else await spill(root);
        unspilled = { nodes: 0, characters: 0 };
      }
    }
    await this.describeAncestors(writer);

    const { added, changed, removed } = this.summary;
    const edited = !dryRun && added + changed + removed > 0;
    const revision = edited ? (await this.store.merge(root, undefined, info)).revision : base;
    this.options.onProgress?.({ done, total: done });
    const committed = revision !== base;
    return { revision, committed, ...this.summary.close(this.mismatches(done + removed)) };
  }

  /** The selected nodes in the source's order, with their binaries on the way into the store. */
  private async *select(nodes: AsyncIterable<SourceItem>): AsyncIterable<Pending> {
    const queue: Pending[] = [];
    try {
      for await (const node of nodes) {
        while (queue.length > (queue[0]?.binaries ? READ_AHEAD : 0)) yield queue.shift()!;
        if ('below' in node) {
          queue.push({ sweep: this.narrow(node) });
          continue;
        }
        if (!this.selection.at(node.path).isSelected) {
          if (this.wants(node.path)) this.ancestors.push(node);
          else this.skip(node.path, UNSELECTED);
          continue;
        }
        const names = this.targetOf(node.path);
        // A root that says nothing is not content: an empty folder matches nothing.
        if (node.path === '/' && isBlank(node)) continue;
        this.refuseMount(toPath(names));
        this.noteMatch(node.path);
        const binaries = node.binaries.length > 0 ? this.storeBinaries(node) : undefined;
        // A failure is thrown when the node's turn comes.
        if (binaries) void settled(binaries);
        queue.push({ names, node, binaries });
      }
      while (queue.length > 0) yield queue.shift()!;
    } finally {
      await Promise.allSettled(queue.flatMap(({ binaries }) => binaries ?? []));
    }
  }

  /** The same sweep, removing only what is selected. */
  private narrow(sweep: Sweep): Sweep {
    return {
      ...sweep,
      reaches: (path) => this.wants(path) && sweep.reaches(path),
      removes: (path) => this.selection.at(path).isSelected && sweep.removes(path),
    };
  }

  private noteMatch(path: string): void {
    dropMatching(this.idleIncludes, path);
    if (this.selection.isSelected) return;
    let [selection, above] = [this.selection, '/'];
    for (const name of splitPath(path)) {
      if (selection.isSelected) return;
      this.aboveMatches.add(above);
      [selection, above] = [selection.child(name), joinPath(above, name)];
    }
  }

  /** An ancestor of included content takes the source's properties only if it has none. */
  private async describeAncestors(writer: NodeWriter): Promise<void> {
    for (const node of this.ancestors) {
      const names = this.targetOf(node.path);
      if (names.length === 0 || !this.aboveMatches.has(node.path)) continue;
      if (!writer.hasProperties(names)) writer.write(names, node, await this.storeBinaries(node));
    }
  }

  private targetOf(path: string): string[] {
    return path === '/' ? [...this.atNames] : this.atNames.concat(path.slice(1).split('/'));
  }

  private async storeBinaries(node: SourceNode): Promise<PropertyState[]> {
    const properties: PropertyState[] = [];
    for (const { name, isArray, values } of node.binaries) {
      const blobs: Blob[] = [];
      for (const storeValue of values) blobs.push(await storeValue(this.binaryStore));
      properties.push(createProperty(name, isArray ? blobs : blobs[0], 'Binary'));
    }
    return properties;
  }

  /** The builder refuses only a change. Equal content must not pass as imported either. */
  private refuseMount(path: string): void {
    const mount = this.store.getMount?.(path);
    if (!mount?.readOnly) return;
    let top = path;
    while (top !== '/' && this.store.getMount?.(parentPath(top)).readOnly) top = parentPath(top);
    throw new StoreError(
      'MOUNT_READ_ONLY',
      `Cannot import ${top}: mount ${quote(mount.name)} is read-only. Nothing was imported. ` +
        "Leave that path out with --exclude-paths, or import it into the mount's next release.",
      { path: top, mount: mount.name },
    );
  }

  private mismatches(affected: number): string[] {
    if (affected > 0) this.idleIncludes.delete('/');
    const paths = [...this.idleIncludes.keys(), ...this.idleExcludes.keys()].join(', ');
    if (paths === '') return [];
    const lead = affected === 0 ? 'Nothing was imported: nothing' : 'Nothing';
    return [`${lead} in the source matched ${paths}. Check the source, its filter and the paths.`];
  }
}

function globsOf(globs: readonly string[] = []): string[] {
  if (Array.isArray(globs)) return globs.map(normalizeGlob);
  const message = 'Give "includePaths" and "excludePaths" as lists of absolute paths or globs.';
  throw new StoreError('INVALID_ARGUMENT', message);
}

function dropMatching(idle: Map<string, PathSelection>, path: string): void {
  for (const [glob, selection] of idle) if (selection.at(path).isSelected) idle.delete(glob);
}

function isBlank({ implied, properties, binaries, order }: SourceNode): boolean {
  return implied === true && properties.length + binaries.length === 0 && order === undefined;
}

function textLength({ properties }: SourceNode): number {
  let length = 0;
  for (const { value } of properties) {
    if (typeof value === 'string') length += value.length;
    else if (Array.isArray(value)) {
      for (const item of value) length += typeof item === 'string' ? item.length : 8;
    }
  }
  return length;
}
