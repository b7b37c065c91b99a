import { StoreError } from '../base/errors.js';
import { MAX_DEPTH, tooDeep } from '../base/limits.js';
import { Binary, chunksOf, collect } from './blob.js';
import { ChildDiff, diffProperties } from './compare.js';
import { Draft } from './draft.js';
import { PropertyReader } from './node-reader.js';
import type { BlobInput, NodeBuilder, NodeState } from '../contracts/node-state.js';
import { EMPTY_NODE, MISSING_NODE, Node, toNode } from './node.js';
import { checkName, isWithin, joinPath } from '../paths/path.js';
import type { Blob, PropertyState, PropertyType, ValueInput } from '../contracts/property-state.js';
import { createProperty, type Property } from './property.js';
import { Workspace, type Guard, type Scope } from './workspace.js';

/** A handle on a path. It caches what the path leads to, until the workspace says otherwise. */
export class Builder extends PropertyReader implements NodeBuilder {
  private target: Draft | Node = MISSING_NODE;
  private guard: Guard | undefined = undefined;
  private version = -1;

  private constructor(
    readonly workspace: Workspace,
    private readonly parent: Builder | undefined,
    private readonly name: string,
    private readonly depth: number,
  ) {
    super();
  }

  static on(base: Node, scope?: Scope): Builder {
    return new Builder(new Workspace(base, scope), undefined, '', 0);
  }

  getPath(): string {
    return this.parent ? joinPath(this.parent.getPath(), this.name) : '/';
  }

  isRoot(): boolean {
    return this.parent === undefined;
  }

  exists(): boolean {
    return this.parent ? this.resolve() !== MISSING_NODE : this.workspace.base.exists();
  }

  getNodeState(): Node {
    const node = this.snapshot();
    return (this.parent ? undefined : this.workspace.scope?.asRoot(node)) ?? node;
  }

  getBaseState(): Node {
    return this.parent ? this.parent.getBaseState().getChildNode(this.name) : this.workspace.base;
  }

  isNew(name?: string): boolean {
    const base = this.getBaseState();
    if (name === undefined) return this.exists() && !base.exists();
    return this.hasProperty(name) && !base.hasProperty(name);
  }

  isModified(): boolean {
    if (!this.exists()) return false;
    const [base, node] = [this.getBaseState(), this.snapshot()];
    if (diffProperties(base.properties, node.properties).length > 0) return true;
    for (const diff = new ChildDiff(base, node); diff.next();) {
      if (!diff.before || !diff.after) return true;
    }
    return false;
  }

  isReplaced(name?: string): boolean {
    const target = this.resolve();
    if (name === undefined) return target instanceof Draft && target.replaced;
    if (!this.hasProperty(name) || !this.getBaseState().hasProperty(name)) return false;
    if (this.isPlaced()) return true;
    return target instanceof Draft && target.getProperty(name) !== target.base.getProperty(name);
  }

  getProperty(name: string): Property | undefined {
    return this.resolve().getProperty(name);
  }

  getPropertyCount(): number {
    return this.resolve().properties.length;
  }

  getProperties(): Property[] {
    return this.resolve().properties.slice();
  }

  setProperty(
    name: string | PropertyState,
    value?: ValueInput | readonly ValueInput[],
    type?: PropertyType,
  ): this {
    if (typeof name === 'object' && name !== null)
      return this.setProperty(name.name, name.value, name.type);
    const draft = this.write();
    draft.setProperty(name, createProperty(name, value!, type));
    return this;
  }

  removeProperty(name: string): this {
    this.write().setProperty(name, undefined);
    return this;
  }

  hasChildNode(name: string): boolean {
    return this.resolve().getChildNode(name) !== MISSING_NODE;
  }

  getChildNodeCount(): number {
    return this.resolve().getChildNodeCount();
  }

  getChildNodeNames(): Iterable<string> {
    return this.snapshot().getChildNodeNames();
  }

  getChildNode(name: string): Builder {
    return new Builder(this.workspace, this, name, this.depth + 1);
  }

  child(name: string): Builder {
    const child = this.getChildNode(name);
    if (child.resolve() === MISSING_NODE) child.place(EMPTY_NODE);
    return child;
  }

  setChildNode(name: string, state: NodeState = EMPTY_NODE): Builder {
    const node = toNode(state);
    const child = this.getChildNode(name);
    if (!node.exists()) {
      throw new StoreError('NOT_FOUND', `Cannot set ${child.getPath()} from a missing node.`, {
        path: child.getPath(),
      });
    }
    child.place(node);
    return child;
  }

  remove(): boolean {
    if (this.parent === undefined) return false;
    const exists = this.exists();
    this.guard?.checkRemove(this);
    if (!exists) return false;
    this.parent.write().setChild(this.name, null, true);
    this.workspace.detached();
    return true;
  }

  moveTo(newParent: NodeBuilder, newName: string): boolean {
    const { workspace } = this;
    if (!(newParent instanceof Builder) || newParent.workspace !== workspace) {
      throw new StoreError(
        'INVALID_ARGUMENT',
        'A node moves only within one root builder. To copy it to another, use setChildNode.',
      );
    }
    checkName(newName);
    const destination = newParent.getChildNode(newName);
    if (!this.parent || !this.exists() || !newParent.exists() || destination.exists()) return false;
    if (isWithin(newParent.getPath(), this.getPath())) return false;
    this.guard?.checkRemove(this);
    destination.checkPlace(this.snapshot());

    const draft = this.write();
    const parent = newParent.write();
    workspace.markMoved(draft, workspace.originOf(draft));
    this.remove();
    draft.parent = parent;
    draft.name = newName;
    draft.placed = true;
    draft.replaced = parent.children?.has(newName) ?? false;
    parent.setChild(newName, draft, false);
    return true;
  }

  reset(base: NodeState): void {
    if (this.parent) throw new StoreError('INVALID_STATE', 'Only a root builder can be reset.');
    this.checkIdle();
    // A store's root brings its own scope. Any other state stays under this builder's.
    const fresh = (base instanceof Node ? base : toNode(base)).builder() as Builder;
    this.workspace.reset(fresh.workspace.base, fresh.workspace.scope ?? this.workspace.scope);
  }

  async createBlob(bytes: BlobInput): Promise<Blob> {
    const { scope } = this.workspace;
    return scope ? scope.store.createBlob(bytes) : Binary.of(await collect(chunksOf(bytes)));
  }

  checkIdle(): void {
    if (!this.workspace.merging) return;
    throw new StoreError('INVALID_STATE', 'This builder is being merged. Await the merge first.');
  }

  private resolve(): Draft | Node {
    const { workspace, parent, version } = this;
    if (version === workspace.version) return this.target;
    if (version >= workspace.lastDetach && this.target instanceof Draft) return this.target;
    this.target = parent ? parent.resolve().getChildNode(this.name) : workspace.root;
    this.guard = parent ? parent.guard?.child(this.name) : workspace.scope?.guard;
    this.version = workspace.version;
    return this.target;
  }

  private snapshot(): Node {
    const target = this.resolve();
    return target instanceof Draft ? target.freeze() : target;
  }

  private isPlaced(): boolean {
    const target = this.resolve();
    return (target instanceof Draft && target.placed) || (this.parent?.isPlaced() ?? false);
  }

  /** The node's draft, made along with its ancestors' if need be. */
  private write(): Draft {
    const target = this.resolve();
    this.checkIdle();
    this.guard?.checkWrite(this);
    if (target instanceof Draft ? target.base === MISSING_NODE : target === MISSING_NODE) {
      const path = this.getPath();
      throw new StoreError('NOT_FOUND', `There is no node at ${path}. Create it with child().`, {
        path,
      });
    }
    if (target instanceof Draft) return target;
    return this.adopt(this.parent!.write().open(this.name, target));
  }

  private place(node: Node): void {
    checkName(this.name);
    const existed = this.resolve() !== MISSING_NODE;
    this.checkPlace(node);
    const parent = this.parent!.write();
    const draft = new Draft(parent, this.name, node, true);
    draft.replaced = existed || (parent.children?.has(this.name) ?? false);
    parent.setChild(this.name, draft, existed);
    if (existed) this.workspace.detached();
    this.adopt(draft);
  }

  private checkPlace(node: Node): void {
    this.guard?.checkRemove(this);
    this.guard?.checkContent(this, node);
    if (this.depth + node.height > MAX_DEPTH) throw tooDeep(this.getPath());
  }

  private adopt(draft: Draft): Draft {
    this.version = ++this.workspace.version;
    return (this.target = draft);
  }
}
