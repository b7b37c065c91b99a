import type { Move } from '../contracts/commit-info.js';
import { Draft } from './draft.js';
import type { BlobInput } from '../contracts/node-state.js';
import { MISSING_NODE, type Node } from './node.js';
import { joinPath, splitPath } from '../paths/path.js';
import type { Blob } from '../contracts/property-state.js';

/** Says what may be written at one path. Each check throws to refuse. */
export interface Guard {
  /** Whether the node shows content from elsewhere, at or below it. */
  readonly composed: boolean;
  /** Absent where nothing at or below the child is restricted. */
  child(name: string): Guard | undefined;
  checkWrite(at: { getPath(): string }): void;
  /** For removing, moving or replacing the node. */
  checkRemove(at: { getPath(): string }): void;
  /** For putting `node` here. */
  checkContent(at: { getPath(): string }, node: Node): void;
}

/** The mounts as seen from one path. */
export interface Ownership {
  readonly mount: { readonly name: string };
  /** Whether everything below has the same owner. */
  readonly isFinal: boolean;
  child(name: string): Ownership;
}

/** One store's share of a tree, with the root of its indexes. */
export interface IndexedStore {
  readonly name: string;
  readonly paths: readonly string[];
  readonly indexes?: Node;
}

/** What a store gives the builders of its roots. */
export interface Scope {
  readonly store: { createBlob(bytes: BlobInput): Promise<Blob> };
  readonly guard: Guard | undefined;
  /** Presents an uncommitted tree as a root of the same store. */
  asRoot(node: Node): Node;
  /** Who owns the root and each path below it. Absent for a store that has no mounts. */
  readonly ownership?: Ownership;
  readonly mounted?: readonly IndexedStore[];
  /** The properties that a mount has a unique index on. Absent if there are none. */
  readonly uniqueInMounts?: ReadonlySet<string>;
}

/** What all the handles of one builder share. */
export class Workspace {
  root!: Draft;
  /** Advances whenever a path may have come to mean something else. */
  version = 0;
  /** The version at which a draft last left the tree. Older handles must look again. */
  lastDetach = 0;
  merging = false;
  moved: Set<Draft> | undefined = undefined;

  constructor(
    public base: Node,
    public scope: Scope | undefined,
  ) {
    this.reset(base, scope);
  }

  reset(base: Node, scope: Scope | undefined): void {
    this.base = base;
    this.scope = scope;
    this.root = new Draft(undefined, '', base.content, false);
    this.moved = undefined;
    this.detached();
  }

  detached(): void {
    this.lastDetach = ++this.version;
  }

  /** The net moves since the base: two moves of a node are one, and a move back is none. */
  moves(): Move[] {
    const moves: Move[] = [];
    for (const draft of this.moved ?? []) {
      const to = this.pathOf(draft);
      const from = draft.movedFrom;
      if (to === undefined || from === undefined || from === to) continue;
      // Back under its old parent and name, it is covered by that parent's move.
      const above = this.originOf(draft.parent!);
      if (above === undefined || joinPath(above, draft.name) !== from) moves.push({ from, to });
    }
    return moves;
  }

  markMoved(draft: Draft, from: string | undefined): void {
    draft.movedFrom = from;
    if (from !== undefined) (this.moved ??= new Set()).add(draft);
  }

  /** Notes moves again after the drafts that carried them were rebuilt. */
  restoreMoves(moves: readonly Move[]): void {
    for (const { from, to } of moves) {
      let draft: Draft | undefined = this.root;
      for (const name of splitPath(to)) {
        const child: Draft | Node = draft?.getChildNode(name) ?? MISSING_NODE;
        if (child instanceof Draft) draft = child;
        else draft = child.exists() ? draft!.open(name, child) : undefined;
      }
      if (draft !== undefined) this.markMoved(draft, from);
    }
    this.version++;
  }

  /** Where a draft's node is in the base. Absent for one added since. */
  originOf(draft: Draft): string | undefined {
    if (draft.movedFrom !== undefined) return draft.movedFrom;
    if (draft.parent === undefined) return '/';
    const above = draft.placed ? undefined : this.originOf(draft.parent);
    return above && joinPath(above, draft.name);
  }

  private pathOf(draft: Draft): string | undefined {
    const { parent, name } = draft;
    if (parent === undefined) return draft === this.root ? '/' : undefined;
    const above = parent.children?.get(name) === draft ? this.pathOf(parent) : undefined;
    return above && joinPath(above, name);
  }
}
