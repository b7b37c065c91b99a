/** Turns a commit into the change set that one observer asked for. */
import { quote, StoreError } from '../../core/base/errors.js';
import { checkValues, is } from '../../core/base/options.js';
import { topOfGlob } from '../../core/paths/glob.js';
import { PathPattern } from '../../core/paths/path-pattern.js';
import { PathSelection } from '../../core/paths/path-selection.js';
import type { RootState } from '../../core/contracts/node-store.js';
import { ScopedNode } from '../../core/journal/root.js';
import { toNode } from '../../core/tree/node.js';
import { normalizePath } from '../../core/paths/path.js';
import type { Ownership, Scope } from '../../core/tree/workspace.js';
import { CHANGE_TYPES, type Change, type ChangeSet, type ChangeType } from './change-set.js';
import { ChangeWalk, type Criteria } from './walk.js';
import type { Commit } from '../commit-feed.js';
import { FilterState, type PathPredicate } from './filter-state.js';

/** A change has to pass every option given. `paths` and `globs` add up, as one option. */
export interface FilterOptions {
  /** Changes at or below these absolute paths, which need not exist yet. */
  readonly paths?: readonly string[];
  /** Changes to the nodes that match. `*` is any part of a name, and `**` any number of names. */
  readonly globs?: readonly string[];
  /** Leaves out these subtrees. */
  readonly excludePaths?: readonly string[];
  /** Leaves out the nodes that match, and all below them. */
  readonly excludeGlobs?: readonly string[];
  /** Without `nodeMoved`, a move counts as a removal and an addition. */
  readonly types?: readonly ChangeType[];
  /** Narrows the changes to properties. Those to nodes still pass. */
  readonly propertyNames?: readonly string[];
  /** The node's own primary type or one of its mixins, before or after the commit. */
  readonly nodeTypes?: readonly string[];
  /** Names of mounts, which need not exist yet. The writable store is `<default>`. */
  readonly mounts?: readonly string[];
  /** Leaves out the commits made with this `sessionId`. */
  readonly excludeSession?: string;
}

const TEXTS = is.listOf(is.text, 'a list of strings');
/** An empty list to choose from would silently match nothing. */
const CHOICES = is.listOf(is.text, 'a list of one or more strings, or leave it out', 1);
const LISTS = {
  paths: CHOICES,
  globs: CHOICES,
  excludePaths: TEXTS,
  excludeGlobs: TEXTS,
  types: CHOICES,
  propertyNames: CHOICES,
  nodeTypes: CHOICES,
  mounts: CHOICES,
};

export const FILTER_OPTIONS = { ...LISTS, excludeSession: is.text };

/** The key under which the library's own code adds a `PathPredicate` to the options of `observe`. */
export const PATH_PREDICATE = Symbol('path predicate');

const UNMOUNTED: Ownership = {
  mount: { name: '<default>' },
  isFinal: true,
  child: () => UNMOUNTED,
};

export class ChangeFilter {
  /** Every selected change lies at or below one of these. Absent if it may lie anywhere. */
  readonly tops: readonly string[] | undefined;
  private readonly selection: PathSelection;
  private readonly criteria: Criteria;
  private readonly mounts: ReadonlySet<string> | undefined;
  private readonly excludeSession: string | undefined;
  private readonly predicate: PathPredicate | undefined;
  private readonly narrows: boolean;

  /** Keys of `options` that are not a filter's are left for the caller to check. */
  constructor(options: FilterOptions & { readonly [PATH_PREDICATE]?: PathPredicate }) {
    checkFilter(options);
    this.predicate = options[PATH_PREDICATE];
    const { paths = [], globs = [], excludePaths = [], excludeGlobs = [] } = options;
    const tops = new Set([...paths.map(normalizePath), ...globs.map(topOfGlob)]);
    this.tops = tops.size > 0 ? [...tops] : undefined;
    const included = this.tops ? PathPattern.of(paths, globs) : PathPattern.ALL;
    this.selection = new PathSelection(included, PathPattern.of(excludePaths, excludeGlobs));
    this.criteria = {
      types: new Set(options.types ?? CHANGE_TYPES),
      propertyNames: options.propertyNames && new Set(options.propertyNames),
      nodeTypes: options.nodeTypes && new Set(options.nodeTypes),
    };
    this.mounts = options.mounts && new Set(options.mounts);
    this.excludeSession = options.excludeSession;
    this.narrows =
      this.predicate !== undefined ||
      Object.keys(LISTS).some((key) => options[key as keyof typeof LISTS]?.length);
  }

  /** Absent if the filter leaves nothing of the commit. Reads only as far as the first change. */
  changeSetOf(commit: Commit): ChangeSet | undefined {
    const { before, after, info } = commit;
    if (this.passesOver(commit)) return undefined;
    if (this.narrows && this.walk(commit).next().done) return undefined;
    const changes = { [Symbol.iterator]: () => this.walk(commit) };
    return { revision: after.revision, info, before, after, changes };
  }

  /** Whether it shows without reading a node that the filter leaves nothing of the commit. */
  passesOver({ before, after, info }: Commit): boolean {
    if (info.sessionId !== undefined && info.sessionId === this.excludeSession) return true;
    // Mounted content changes only when the mounts do, which gives the root another scope.
    const onlyMounted = this.mounts?.has(UNMOUNTED.mount.name) === false;
    return this.selection.isNone || (onlyMounted && scopeOf(before) === scopeOf(after));
  }

  private *walk(commit: Commit): Generator<Change> {
    for (const change of this.steps(commit)) if (change) yield change;
  }

  /** The changes of a commit that is not passed over, and between them places to pause. */
  steps({ before, after, info }: Commit): Generator<Change | undefined> {
    const { mounts, predicate, selection, criteria } = this;
    const [old, now] = [before, after].map((root) => scopeOf(root)?.ownership ?? UNMOUNTED);
    const root = new FilterState({ mounts, predicate }, '/', selection, old, now);
    return new ChangeWalk(criteria, root, toNode(before), toNode(after), info.moves).steps();
  }
}

function scopeOf(root: RootState): Scope | undefined {
  return root instanceof ScopedNode ? root.scope : undefined;
}

function checkFilter(options: FilterOptions): void {
  checkValues(options, FILTER_OPTIONS);
  const unknown = options.types?.find((type) => !CHANGE_TYPES.includes(type));
  if (unknown !== undefined) {
    const message = `${quote(unknown)} is no type of change. Use: ${CHANGE_TYPES.join(', ')}.`;
    throw new StoreError('INVALID_ARGUMENT', message);
  }
}
