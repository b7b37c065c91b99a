/** Chooses where a query looks: in each store, its indexes or else a traversal. */
import { indexLookup, type StoreLookup } from '../core/indexes/lookup.js';
import type { NodeState } from '../core/contracts/node-state.js';
import { isWithin } from '../core/paths/path.js';
import type { Candidate } from './evaluate.js';
import { IndexSearch } from './index-search.js';
import { operandText } from './operands.js';
import { ancestorsOf, clip, inRange, rangesOf } from './ranges.js';
import type { Range, Statement } from './syntax.js';
import { find, traverse } from './traverse.js';

export interface Plan {
  readonly lines: readonly string[];
  /** Every match once, among other nodes. `undefined` is a read that led to no new node. */
  candidates(): Iterable<Candidate | undefined>;
}

/** One store's part in a plan. */
interface Share {
  readonly store: StoreLookup;
  readonly at: number;
  readonly isIndexed: boolean;
  /** The query's ranges, cut to the store's paths. */
  readonly ranges: readonly Range[];
}

export function planQuery(root: NodeState, statement: Statement): Plan {
  const ranges = rangesOf(statement.condition);
  const found = IndexSearch.of(root, statement.condition);
  const search = found && isFewer(root, ranges, found) ? undefined : found;
  const stores = search?.terms[0].stores ?? indexLookup(root, 'jcr:primaryType');
  const isRelative = search?.terms.some(({ operand }) => operand.steps.length > 0) ?? false;
  const shares = stores.flatMap((store, at): Share[] => {
    const own = ranges
      .flatMap((range) => store.paths.flatMap((top) => clip(range, top)))
      .filter(({ path }) => store.owns(path));
    // A relative property can lie in a mount below the node that it selects.
    const isBelow = (top: string): boolean => ranges.some(({ path }) => isWithin(top, path));
    if (own.length === 0 && !(isRelative && at > 0 && store.paths.some(isBelow))) return [];
    return [{ store, at, isIndexed: search?.covers[at] ?? false, ranges: own }];
  });
  return {
    lines: [...shares.map((share) => describe(share, search)), ...describeOrder(statement)],
    candidates: () => candidates(root, ranges, shares, proposals(shares, search, isRelative)),
  };
}

function* proposals(
  shares: readonly Share[],
  search: IndexSearch | undefined,
  isRelative: boolean,
): Iterable<string | undefined> {
  for (const { at, isIndexed, store } of shares) {
    if (isIndexed) yield* search!.paths(at);
    else if (isRelative) yield* store.paths.flatMap(ancestorsOf);
  }
}

/** The proposed nodes that no traversal reaches, and then the traversals. */
function* candidates(
  root: NodeState,
  ranges: readonly Range[],
  shares: readonly Share[],
  proposed: Iterable<string | undefined>,
): Iterable<Candidate | undefined> {
  const traversed = shares.filter(({ isIndexed }) => !isIndexed);
  const seen = new Set<string>();
  for (const path of proposed) {
    const isNew =
      path !== undefined &&
      !seen.has(path) &&
      ranges.some((range) => inRange(path, range)) &&
      !traversed.some(({ store }) => store.owns(path));
    if (isNew) seen.add(path);
    yield isNew ? find(root, path) : undefined;
  }
  for (const { store, ranges: own } of traversed) {
    for (const range of own) yield* traverse(root, range, store.owns);
  }
}

/** Whether the ranges are known to hold fewer nodes than the search would read. */
function isFewer(root: NodeState, ranges: readonly Range[], search: IndexSearch): boolean {
  let size = 0;
  for (const { kind, path } of ranges) {
    if (kind === 'descendants') return false;
    size += kind === 'node' ? 1 : (find(root, path)?.state.getChildNodeCount() ?? 0);
  }
  return size < Math.min(search.size, 10_000);
}

function describe({ store, at, isIndexed, ranges }: Share, search?: IndexSearch): string {
  const terms = search?.terms ?? [];
  const list = (names: string[]): string => [...new Set(names)].map((n) => `[${n}]`).join(', ');
  if (isIndexed) {
    return `${store.mount}: index on ${list(terms.map(({ operand }) => operandText(operand)))}`;
  }
  const lacking = terms
    .filter(({ stores }) => !stores[at].index)
    .map(({ operand }) => operand.name);
  const reason = lacking.length > 0 ? ` (no index on ${list(lacking)})` : '';
  return `${store.mount}: traverse ${describeRanges(ranges) || 'its ancestors'}${reason}`;
}

function describeRanges(ranges: readonly Range[]): string {
  const pathsOf = (wanted: Range['kind']): Set<string> =>
    new Set(ranges.filter(({ kind }) => kind === wanted).map(({ path }) => path));
  const [nodes, subtrees] = [pathsOf('node'), pathsOf('descendants')];
  return ranges
    .flatMap(({ kind, path }) => {
      if (kind === 'node') return subtrees.has(path) ? path : `the node ${path}`;
      return kind === 'descendants' && nodes.has(path) ? [] : `the ${kind} of ${path}`;
    })
    .join(', ');
}

function describeOrder({ orderings, limit, offset }: Statement): string[] {
  if (orderings.length === 0) return [];
  return [`sort in memory, keeping ${limit === Infinity ? 'every match' : offset + limit}`];
}
