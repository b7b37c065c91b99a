/** The reading half of a tree. Its path and node never change: a later epoch gets a successor. */
import { StoreError } from '../../core/base/errors.js';
import { CHILD_ORDER } from '../../core/tree/child-order.js';
import { Draft } from '../../core/tree/draft.js';
import { PropertyReader } from '../../core/tree/node-reader.js';
import { MISSING_NODE, type Node } from '../../core/tree/node.js';
import { PageCursor } from '../../core/tree/page.js';
import { isWithin, joinPath, splitPath } from '../../core/paths/path.js';
import type { PropertyState } from '../../core/contracts/property-state.js';
import type { Rights } from './access.js';
import { checkLive, type Epoch } from './pending.js';
import { isHidden, visibleChild, visibleCount, visibleNames } from './visibility.js';

const NO_CHILDREN: readonly never[] = Object.freeze([]);

export abstract class Position<T extends Position<T>> extends PropertyReader {
  // Declared only, so that a look-up initializes each field once.
  declare protected readonly epoch: Epoch;
  declare protected readonly parent: T | undefined;
  declare protected readonly name: string;
  /** Missing if the login cannot see it. */
  declare protected readonly node: Draft | Node;
  declare protected readonly rights: Rights;
  declare private successor: T | undefined;

  constructor(
    epoch: Epoch,
    parent: T | undefined,
    name: string,
    node: Draft | Node,
    rights: Rights,
  ) {
    super();
    this.epoch = epoch;
    this.parent = parent;
    this.name = name;
    this.node = node;
    this.rights = rights;
    this.successor = undefined;
  }

  override getName(): string;
  override getName(property: string): string | undefined;
  override getName(property?: string): string | undefined {
    return property === undefined ? this.now().name : super.getName(property);
  }

  getPath(): string {
    return this.now().path();
  }

  isRoot(): boolean {
    return this.now().parent === undefined;
  }

  exists(): boolean {
    return this.now().node !== MISSING_NODE;
  }

  getParent(): T {
    const { parent } = this.now();
    if (parent !== undefined) return parent;
    throw new StoreError('INVALID_STATE', 'The root has no parent. Ask isRoot() first.');
  }

  getProperty(name: string): PropertyState | undefined {
    const { node, rights } = this.now();
    return rights.readsProperty(name) && !isHidden(name) ? node.getProperty(name) : undefined;
  }

  getProperties(): PropertyState[] {
    const { node, rights } = this.now();
    const all = node instanceof Draft ? node.properties.slice() : node.getProperties();
    // They are sorted, so most nodes are cleared by their first name.
    if (rights.readAll && (all.length === 0 || all[0].name >= ';')) return all;
    return all.filter(({ name }) => rights.readsProperty(name) && !isHidden(name));
  }

  getPropertyCount(): number {
    return this.getProperties().length;
  }

  hasChild(name: string): boolean {
    return this.getChild(name).exists();
  }

  getChild(name: string): T {
    if (typeof name !== 'string') {
      throw new StoreError('INVALID_NAME', `${String(name)} is not a name. Give it as a string.`);
    }
    return this.now().step(name);
  }

  getChildrenCount(): number {
    const now = this.now();
    return visibleCount(now.snapshot(), now.rights);
  }

  getChildren(): Iterable<T> {
    const { node } = this.now();
    if (!(node instanceof Draft) && node.knownHeight === 0) return NO_CHILDREN;
    return { [Symbol.iterator]: () => this.now().children() };
  }

  /** A child, in this position's epoch. */
  protected abstract create(name: string, node: Draft | Node, rights: Rights): T;

  /** The root's position in the current epoch. */
  protected abstract top(): T;

  protected now(): T {
    const { epoch } = this;
    return epoch.isOver || epoch.login.closed ? this.catchUp() : (this as Position<T> as T);
  }

  protected path(): string {
    return this.parent ? joinPath(this.parent.path(), this.name) : '/';
  }

  protected snapshot(): Node {
    return this.node instanceof Draft ? this.node.freeze() : this.node;
  }

  private step(name: string): T {
    const rights = this.rights.child(name);
    return this.create(name, visibleChild(this.node, name, rights), rights);
  }

  private catchUp(): T {
    checkLive(this.epoch.login);
    const last: Position<T> = this.successor ?? this;
    if (!last.epoch.isOver) return last as T;
    let successor: T;
    let move = last.epoch.moves.next;
    if (move === undefined) successor = last.again();
    else {
      let path = last.path();
      for (; move !== undefined; move = move.link.next) {
        if (isWithin(path, move.from)) path = move.to + path.slice(move.from.length);
      }
      // A position that cannot exist, such as that of a child named "a/b", stays where it is.
      successor = last.isPath()
        ? splitPath(path).reduce((at, name) => at.step(name), this.top())
        : last.again();
    }
    return (this.successor = successor);
  }

  /** The same names, followed in the current epoch. */
  private again(): T {
    return this.parent ? this.parent.again().step(this.name) : this.top();
  }

  private isPath(): boolean {
    try {
      return !this.parent || (splitPath(`/${this.name}`)[0] === this.name && this.parent.isPath());
    } catch (error) {
      if (error instanceof StoreError) return false;
      throw error;
    }
  }

  private children(): Iterator<T> {
    const node = this.snapshot();
    const { rights } = this;
    if (!rights.readAll || node.hasProperty(CHILD_ORDER)) return this.listed(node);
    // Not a generator, which costs more than decoding a child does.
    const cursor = new PageCursor(node.peekChildren());
    return {
      next: () => {
        while (cursor.settle() && isHidden(cursor.name)) cursor.next();
        let value: T | undefined;
        if (!cursor.done) {
          value = this.create(cursor.name, cursor.node, rights.child(cursor.name));
          cursor.next();
        }
        return { done: value === undefined, value } as IteratorResult<T>;
      },
    };
  }

  private *listed(node: Node): Generator<T> {
    for (const name of visibleNames(node, this.rights)) {
      yield this.create(name, node.getChildNode(name), this.rights.child(name));
    }
  }
}
