/** Builds the tree that the target is to have. It reads only where the two trees differ. */
import { matchesNode } from '../../core/paths/find-match.js';
import type { PathPattern } from '../../core/paths/path-pattern.js';
import type { PathSelection } from '../../core/paths/path-selection.js';
import { pacer } from '../../core/base/pacer.js';
import { ChildDiff, diffProperties, equalNodes, knownEqual } from '../../core/tree/compare.js';
import { applyDelta } from '../../core/tree/delta.js';
import { EMPTY_NODE, MISSING_NODE, Node } from '../../core/tree/node.js';
import { editChildren, type ChildEdit } from '../../core/tree/page-edit.js';
import { joinPath, nodeAt } from '../../core/paths/path.js';
import { sortNamed } from '../../core/tree/sorted.js';
import type { Route } from '../../mounts/mount-table.js';
import type { Copier } from '../../core/maintenance/copier.js';

/** A subtree with this many changed nodes in memory is saved as records. */
const HELD_NODES = 2000;

/** An added or removed subtree counts once. */
export interface ChangeCounts {
  added: number;
  changed: number;
  removed: number;
}

interface PlannedNode {
  readonly path: string;
  readonly selection: PathSelection;
  /** Where nodes that only the target has are kept. */
  readonly merged: PathPattern;
  /** Of the target's mounts. */
  readonly route: Route;
  /** Whether the parent is new to the target. */
  readonly inAdded?: boolean;
  /** Whether the parent is included. An inclusion that the source lacks changes nothing. */
  readonly inIncluded?: boolean;
}

export class Planner {
  private held = 0;

  constructor(
    /** Absent in a dry run. */
    private readonly copier: Copier | undefined,
    /** The target with its mounts. */
    private readonly shown: Node,
    private readonly counts: ChangeCounts,
    private readonly warn: (message: string) => void,
  ) {}

  /** The root is never replaced: `/` stands for its properties, the source's children and `former`. */
  async planRoot(
    target: Node,
    source: Node,
    place: PlannedNode,
    former?: ReadonlySet<string>,
  ): Promise<Node> {
    if (!place.selection.isSelected) return this.plan(target, source, place);
    const wants = (name: string): boolean =>
      source.hasChildNode(name) || Boolean(former?.has(name));
    const node = await this.withChildren(target, source, place, wants);
    return this.withProperties(node, source, true);
  }

  /** Gives `target` itself if nothing changes. Either node, and the result, may be missing. */
  private async plan(target: Node, given: Node, place: PlannedNode): Promise<Node> {
    const { selection, route } = place;
    const source = selection.excluded.matches ? MISSING_NODE : given;
    if (route.mount.readOnly) return this.mounted(target, source, place);
    if (!given.exists() && !place.inIncluded) return target;
    if (!source.exists()) return this.absent(target, place);
    if (selection.isNone) return target;

    const isNew = !target.exists();
    if (selection.isAll) {
      if (!isNew && knownEqual(target, source)) return target;
      if (isNew && route.isFinal && source.ref?.source && source.bytes !== '') {
        if (!place.inAdded) this.counts.added++;
        return (await this.copier?.subtree(source.ref, source.height)) ?? EMPTY_NODE;
      }
    }
    const base = isNew ? EMPTY_NODE : target;
    let node = await this.withChildren(base, source, { ...place, inAdded: isNew });
    // An ancestor is made only for the sake of something below it.
    if (!selection.isSelected && node === base) return target;
    if (selection.isSelected || isNew) node = await this.withProperties(node, source, !isNew);
    if (isNew && !place.inAdded) this.counts.added++;
    return node;
  }

  private async withProperties(node: Node, source: Node, counts: boolean): Promise<Node> {
    const changes = diffProperties(node.getProperties(), source.getProperties());
    if (changes.length === 0) return node;
    if (counts) this.counts.changed++;
    const properties = [];
    for (const change of changes) {
      const { after } = change;
      properties.push({
        ...change,
        after: after && ((await this.copier?.property(after)) ?? after),
      });
    }
    return applyDelta(node, { properties, children: [] });
  }

  private mounted(target: Node, source: Node, { path, selection, route }: PlannedNode): Node {
    const isWanted = source.exists() && !selection.isNone;
    if (isWanted && !equalNodes(source, nodeAt<Node>(this.shown, path))) {
      this.warn(
        `${path} differs and is not migrated: in the target it belongs to the read-only mount ` +
          `"${route.mount.name}". Migrate it into that mount's next release.`,
      );
    }
    return target;
  }

  /** The source has no node here, or an exclusion hides it. */
  private async absent(target: Node, place: PlannedNode): Promise<Node> {
    const { path, selection, merged } = place;
    if (!target.exists() || !selection.included.matches || merged.matches) return target;
    if (matchesNode(target, merged)) {
      const rest = await this.withChildren(target, EMPTY_NODE, place);
      if (rest.getChildNodeCount() > 0) return rest;
    }
    if (selection.excluded.matches) {
      this.warn(
        `Excluding ${path} deletes it from the target. To keep it, add it to --merge-paths.`,
      );
    }
    this.counts.removed++;
    return MISSING_NODE;
  }

  private async withChildren(
    target: Node,
    source: Node,
    place: PlannedNode,
    wants?: (name: string) => boolean,
  ): Promise<Node> {
    const { path, selection, merged, route, inAdded } = place;
    const heldBefore = this.held;
    let node = target;
    let edits: ChildEdit[] = [];
    const applyEdits = (): void => {
      if (edits.length === 0) return;
      node = new Node(node.properties, editChildren(node.children, sortNamed(edits)));
      edits = [];
    };
    for (const [name, before, given] of pairs(target, source, selection)) {
      if (wants && !wants(name)) continue;
      const after = await this.plan(before, given, {
        path: joinPath(path, name),
        selection: selection.child(name),
        merged: merged.child(name),
        route: route.child(name),
        inAdded,
        inIncluded: selection.included.matches,
      });
      if (pacer.isDue()) await pacer.pause();
      if (after === before) continue;
      edits.push({ name, after: after.exists() ? after : undefined });
      if (++this.held - heldBefore < HELD_NODES) continue;
      applyEdits();
      node = (await this.copier?.save(node)) ?? node;
      this.held = heldBefore;
    }
    applyEdits();
    return node;
  }
}

/** The children that a path names, since it may apply to equal ones, and then those that differ. */
function* pairs(
  target: Node,
  source: Node,
  selection: PathSelection,
): Iterable<[string, Node, Node]> {
  const named = selection.names;
  const pairOf = (name: string): [string, Node, Node] => [
    name,
    target.getChildNode(name),
    source.getChildNode(name),
  ];
  for (const name of named ?? source.getChildNodeNames()) yield pairOf(name);
  if (named && !selection.included.matches) return;
  const names = new Set(named);
  for (const diff = new ChildDiff(target, source); diff.next();) {
    if (named ? names.has(diff.name) : diff.after) continue;
    yield [diff.name, diff.before ?? MISSING_NODE, diff.after ?? MISSING_NODE];
  }
}
