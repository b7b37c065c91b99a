/** Applies a source's nodes to one builder, and counts what that changes. */
import { MAX_DEPTH, tooDeep } from '../../core/base/limits.js';
import { CHILD_ORDER, orderedChildNames } from '../../core/tree/child-order.js';
import type { NodeBuilder, NodeState } from '../../core/contracts/node-state.js';
import { nodeAt, toPath } from '../../core/paths/path.js';
import type { PropertyState } from '../../core/contracts/property-state.js';
import { createProperty } from '../../core/tree/property.js';
import type { SourceNode, Sweep } from './source.js';
import type { Summary } from './summary.js';
import { applySweep } from './sweep.js';

interface Step {
  readonly name: string;
  readonly builder: NodeBuilder;
  /** The node before the import, if there was one. */
  readonly base?: NodeState;
}

/** The node types whose children, if nothing says otherwise, are of the same type. */
const SELF_NESTING = ['sling:Folder', 'sling:OrderedFolder', 'nt:unstructured'];

export class NodeWriter {
  /** Empties each new node once the source has moved on. For a builder that is never merged. */
  forgets = false;
  /** The way to the last node written. The next one usually shares most of it. */
  private readonly trail: Step[];

  constructor(
    private readonly root: NodeBuilder,
    private readonly summary: Summary,
  ) {
    this.trail = [{ name: '', builder: root, base: root.getBaseState() }];
  }

  /** Creates the node, and its ancestors, if need be. `binaries` are `node.binaries`, stored. */
  write(names: readonly string[], node: SourceNode, binaries: readonly PropertyState[]): void {
    const { builder, base } = this.descend(names);
    const { mode = 'replace', implied } = node;
    const isEmpty = builder.getPropertyCount() === 0;
    if (mode === 'ancestor' && !isEmpty) return;
    const wanted = new Map<string, PropertyState>();
    for (const property of !implied || isEmpty ? node.properties : [])
      wanted.set(property.name, property);
    if (mode === 'ancestor' && implied) {
      const type = this.trail.at(-2)?.builder.getProperty('jcr:primaryType');
      if (type && SELF_NESTING.includes(type.value as string)) wanted.set(type.name, type);
    }
    for (const property of binaries) wanted.set(property.name, property);
    const order = node.order && childOrder(builder, node.order, mode === 'merge');
    if (order) wanted.set(CHILD_ORDER, order);

    let changed = false;
    let kept = false;
    for (const { name } of implied || mode !== 'replace' ? [] : [...builder.getProperties()]) {
      if (wanted.has(name) || node.keep?.includes(name) || node.covers?.(name) === false) continue;
      builder.removeProperty(name);
      changed = true;
    }
    for (const property of wanted.values()) {
      const existing = builder.getProperty(property.name);
      if (property.equals(existing)) continue;
      if (existing && mode === 'merge' && property !== order) {
        kept = true;
        continue;
      }
      builder.setProperty(property);
      changed = true;
    }
    if (kept) this.summary.skip(node.path, 'has other values, which the merge mode keeps');
    if (!changed || !base) return;
    this.summary.changed++;
    this.summary.list('changed', () => toPath(names));
  }

  sweep(sweep: Sweep, targetOf: (path: string) => string): void {
    const parent = nodeAt(this.root, targetOf(sweep.below));
    if (!parent.exists()) return;
    const before = this.summary.removed;
    applySweep(parent, sweep, this.summary, targetOf);
    if (this.summary.removed > before) this.trail.length = 1;
  }

  hasProperties(names: readonly string[]): boolean {
    return this.descend(names).builder.getPropertyCount() > 0;
  }

  private descend(names: readonly string[]): Step {
    if (names.length > MAX_DEPTH) throw tooDeep(toPath(names));
    const { trail } = this;
    let depth = 0;
    while (depth < names.length && trail[depth + 1]?.name === names[depth]) depth++;
    const left = this.forgets ? trail[depth + 1] : undefined;
    if (left && !left.base) {
      left.builder.remove();
      trail[depth].builder.child(left.name);
    }
    trail.length = depth + 1;
    for (; depth < names.length; depth++) {
      const name = names[depth];
      const parent = trail[depth];
      const base = parent.base?.getChildNode(name);
      let builder = parent.builder.getChildNode(name);
      if (!builder.exists()) {
        builder = parent.builder.child(name);
        this.summary.added++;
        if (parent.base) this.summary.list('added', () => toPath(names.slice(0, depth + 1)));
      }
      trail.push({ name, builder, base: base?.exists() ? base : undefined });
    }
    return trail[depth];
  }
}

/** The named children that exist, then the others as they were. One child needs no order. */
function childOrder(
  builder: NodeBuilder,
  order: Iterable<string>,
  keepsExisting: boolean,
): PropertyState | undefined {
  const named = [...order].filter((name) => builder.hasChildNode(name));
  if (named.length < 2) return undefined;
  const all = new Set([
    ...(keepsExisting ? builder.getNames(CHILD_ORDER) : []),
    ...named,
    ...orderedChildNames(builder),
  ]);
  return createProperty(CHILD_ORDER, [...all], 'Name');
}
