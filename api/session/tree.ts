/** The writing half of a tree. Each edit is checked against the login's rights as it is made. */
import { quote, StoreError } from '../../core/base/errors.js';
import { atOnce } from '../../core/base/steps.js';
import type { Builder } from '../../core/tree/builder.js';
import { appendToOrder, CHILD_ORDER, orderedChildNames } from '../../core/tree/child-order.js';
import { removeFromOrder } from '../../core/tree/child-order.js';
import type { Draft } from '../../core/tree/draft.js';
import type { Node } from '../../core/tree/node.js';
import { checkName, joinPath } from '../../core/paths/path.js';
import type {
  PropertyState,
  PropertyType,
  ValueInput,
} from '../../core/contracts/property-state.js';
import { accessDenied, type Rights } from './access.js';
import type { Tree, TreeStatus } from './contract.js';
import type { Pending } from './pending.js';
import { Position } from './position.js';
import { isHidden } from './visibility.js';

export function checkVisibleName(name: string): void {
  checkName(name);
  if (!isHidden(name)) return;
  throw new StoreError(
    'INVALID_NAME',
    `${quote(name)} is a hidden name, which a tree cannot write. Use one without a leading ":".`,
  );
}

export class SessionTree extends Position<SessionTree> implements Tree {
  static top({ epoch, login }: Pending): SessionTree {
    return new SessionTree(epoch, undefined, '', epoch.top, login.access.root);
  }

  getStatus(): TreeStatus {
    if (!this.exists()) return 'UNCHANGED';
    const builder = this.now().builder();
    if (builder.isNew() || builder.isReplaced()) return 'NEW';
    return builder.isModified() ? 'MODIFIED' : 'UNCHANGED';
  }

  getPropertyStatus(name: string): TreeStatus | undefined {
    if (!this.hasProperty(name)) return undefined;
    const builder = this.now().builder();
    if (builder.isNew(name)) return 'NEW';
    return builder.isReplaced(name) ? 'MODIFIED' : 'UNCHANGED';
  }

  addChild(name: string): SessionTree {
    checkVisibleName(name);
    const now = this.existing();
    if (!now.hasChild(name)) {
      if (!now.rights.child(name).write) throw accessDenied('add', joinPath(now.path(), name));
      now.edit(name, (builder) => {
        builder.child(name);
        appendToOrder(builder, name);
      });
    }
    return this.getChild(name);
  }

  remove(): boolean {
    const now = this.now();
    const { parent, name } = now;
    if (parent === undefined) return false;
    if (!now.exists()) {
      // It agrees to their removal, if a rebase found one.
      now.epoch.pending.unsettled.delete(now.path());
      return false;
    }
    const { access } = now.epoch.login;
    if (!now.rights.writeAll && !atOnce(access.covers('write', now.path(), now.snapshot()))) {
      throw accessDenied('remove all of', now.path());
    }
    parent.edit(name, (builder) => {
      builder.getChildNode(name).remove();
      removeFromOrder(builder, name);
    });
    return true;
  }

  setOrderableChildren(enable: boolean): void {
    const now = this.writable();
    now.edit(CHILD_ORDER, (builder) => {
      if (enable) builder.setProperty(CHILD_ORDER, now.order(), 'Name');
      else builder.removeProperty(CHILD_ORDER);
    });
  }

  orderBefore(sibling: string | null): boolean {
    const { parent, name } = this.existing();
    if (parent === undefined || sibling === name) return false;
    if (sibling !== null && !parent.hasChild(sibling)) return false;
    const order = parent
      .writable()
      .order()
      .filter((other) => other !== name);
    order.splice(sibling === null ? order.length : order.indexOf(sibling), 0, name);
    parent.edit(CHILD_ORDER, (builder) => builder.setProperty(CHILD_ORDER, order, 'Name'));
    return true;
  }

  setProperty(
    name: string | PropertyState,
    value?: ValueInput | readonly ValueInput[],
    type?: PropertyType,
  ): this {
    if (typeof name === 'object' && name !== null) {
      return this.setProperty(name.name, name.value, name.type);
    }
    checkVisibleName(name);
    this.writable(name).edit(name, (builder) => builder.setProperty(name, value, type));
    return this;
  }

  removeProperty(name: string): this {
    checkVisibleName(name);
    this.writable(name).edit(name, (builder) => builder.removeProperty(name));
    return this;
  }

  protected create(name: string, node: Draft | Node, rights: Rights): SessionTree {
    return new SessionTree(this.epoch, this, name, node, rights);
  }

  protected top(): SessionTree {
    return SessionTree.top(this.epoch.pending);
  }

  private existing(): SessionTree {
    if (this.exists()) return this.now();
    const path = this.getPath();
    const message = `There is no tree at ${path}. Create it with addChild() on its parent.`;
    throw new StoreError('INVALID_STATE', message, { path });
  }

  private writable(property?: string): SessionTree {
    const now = this.existing();
    if (!now.rights.write) throw accessDenied('change', now.path());
    if (property !== undefined && !now.rights.child(property).write) {
      throw accessDenied('change', joinPath(now.path(), property));
    }
    return now;
  }

  /** With the children that the login cannot see, so that they keep their places. */
  private order(): string[] {
    return [...orderedChildNames(this.snapshot())].filter((name) => !isHidden(name));
  }

  private builder(): Builder {
    return this.parent ? this.parent.builder().getChildNode(this.name) : this.epoch.pending.builder;
  }

  private edit(item: string, change: (builder: Builder) => unknown): void {
    const { pending } = this.epoch;
    pending.edit(() => change(this.builder()));
    if (pending.unsettled.size > 0) pending.settle(joinPath(this.path(), item));
  }
}
