import { StoreError } from '../base/errors.js';
import { MAX_DEPTH, tooDeep } from '../base/limits.js';
import { Builder } from './builder.js';
import { findSlot, readPage } from './codec/decoder.js';
import { encode } from './codec/encoder.js';
import { findProperty, readProperties, skipProperties } from './codec/properties.js';
import { Reader, toHex } from './codec/reader.js';
import { compareNodes, equalNodes } from './compare.js';
import { Entries } from './entries.js';
import { PropertyReader } from './node-reader.js';
import type {
  ChildNodeEntry,
  NodeBuilder,
  NodeState,
  NodeStateDiff,
} from '../contracts/node-state.js';
import { editChildren } from './page-edit.js';
import { EMPTY_PAGE, PageCursor, type Page } from './page.js';
import { checkName } from '../paths/path.js';
import { createProperty, type Property } from './property.js';
import { loadedRef, Ref } from './ref.js';
import { findNamed, sortNamed } from './sorted.js';

/** Estimates of the heap that decoded items take, for the cache's budget. */
const PROPERTY_BYTES = 100;
const CHILD_BYTES = 160;
const PAGE_BYTES = 200;

/**
 * The one implementation of `NodeState`. It is either built in memory, or a span of a record that
 * is decoded on demand. The first look-up decodes and keeps just the item asked for, and a look-up
 * of another name the whole list. Iteration keeps nothing, so walking a tree leaves only its
 * records' bytes in the cache.
 */
export class Node extends PropertyReader implements NodeState {
  // What look-ups read comes first, to share a cache line.
  private decodedChildren: Page | undefined = undefined;
  private firstName: string | undefined = undefined;
  private firstChild: Node | Ref | undefined = undefined;
  private firstProperty: Property | undefined = undefined;
  private decodedProperties: readonly Property[] | undefined;
  /** Set once the node is known to be a record of its own. */
  ref: Ref | undefined = undefined;
  /** The record that holds the node, one byte to a character. Empty if it is in memory. */
  readonly bytes: string;
  readonly start: number;
  readonly end: number;
  readonly origin: Ref | undefined;
  knownHeight: number;

  constructor(
    properties: readonly Property[] | undefined,
    children: Page | undefined,
    bytes = '',
    start = 0,
    end = 0,
    origin: Ref | undefined = undefined,
    knownHeight = -1,
  ) {
    super();
    this.decodedChildren = children;
    this.decodedProperties = properties;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.origin = origin;
    this.knownHeight = knownHeight;
  }

  /** Sorted by name. */
  get properties(): readonly Property[] {
    return this.decodedProperties ?? this.keepProperties();
  }

  get children(): Page {
    return this.decodedChildren ?? this.keepChildren();
  }

  /** The number of levels below it. */
  get height(): number {
    if (this.knownHeight < 0) this.knownHeight = this.children.height + 1;
    return this.knownHeight;
  }

  /** The node itself, without what a store adds to a root. */
  get content(): Node {
    return this;
  }

  get hash(): string {
    if (!this.exists()) return '';
    const { content } = this;
    return toHex(content.ref?.key ?? encode(undefined, (encoder) => encoder.root(content)));
  }

  exists(): boolean {
    return this !== MISSING_NODE;
  }

  equals(other: NodeState): boolean {
    return equalNodes(this.content, toNode(other));
  }

  getProperty(name: string): Property | undefined {
    const first = this.firstProperty;
    if (first !== undefined && first.name === name) return first;
    if (first !== undefined || this.decodedProperties) return findNamed(this.properties, name);
    const { origin } = this;
    const found = findProperty(new Reader(this.bytes, this.start), name, origin!.source!.blobs);
    if (found === undefined) return undefined;
    origin!.source!.charge(origin!, sizeOf(found));
    return (this.firstProperty = found);
  }

  getPropertyCount(): number {
    return this.decodedProperties?.length ?? new Reader(this.bytes, this.start).varint();
  }

  getProperties(): Property[] {
    return this.decodedProperties?.slice() ?? this.readProperties();
  }

  hasChildNode(name: string): boolean {
    return this.getChildNode(name) !== MISSING_NODE;
  }

  getChildNode(name: string): Node {
    if (this.decodedChildren !== undefined) return this.decodedChildren.find(name) ?? MISSING_NODE;
    if (this.firstChild === undefined) this.findFirstChild(name);
    const first = this.firstChild;
    if (first === undefined || this.firstName !== name)
      return this.children.find(name) ?? MISSING_NODE;
    if (!(first instanceof Ref)) return first;
    const loaded = loadedRef(first, true);
    if (loaded !== first && loaded.bytes > 0) this.firstChild = loaded;
    return loaded.value as Node;
  }

  getChildNodeCount(): number {
    return this.peekChildren().count;
  }

  getChildNodeNames(): Iterable<string> {
    const page = this.peekChildren();
    return {
      *[Symbol.iterator](): Iterator<string> {
        for (const cursor = new PageCursor(page); cursor.settle(); cursor.next()) yield cursor.name;
      },
    };
  }

  getChildNodeEntries(offset = 0, count = -1): Iterable<ChildNodeEntry> {
    if (!(Number.isInteger(offset) && offset >= 0 && count >= -1)) {
      throw new StoreError(
        'INVALID_ARGUMENT',
        `Offset ${offset} and count ${count} are not a range. Use whole numbers from 0.`,
      );
    }
    const page = this.peekChildren();
    return page.count === 0
      ? NO_ENTRIES
      : new Entries(page, offset, count < 0 ? page.count : count);
  }

  compareAgainstBaseState(base: NodeState, diff: NodeStateDiff): boolean {
    return compareNodes(toNode(base), this, diff);
  }

  builder(): NodeBuilder {
    return Builder.on(this);
  }

  /** The children, without keeping them decoded. */
  peekChildren(): Page {
    if (this.decodedChildren !== undefined) return this.decodedChildren;
    return this.knownHeight === 0 ? EMPTY_PAGE : readPage(this.atChildren(), this.origin!);
  }

  private atChildren(): Reader {
    const reader = new Reader(this.bytes, this.start);
    skipProperties(reader);
    return reader;
  }

  private findFirstChild(name: string): void {
    const { origin } = this;
    this.firstChild = findSlot(this.atChildren(), name, origin!);
    if (this.firstChild === undefined) return;
    this.firstName = name;
    origin!.source!.charge(origin!, CHILD_BYTES);
  }

  private readProperties(): Property[] {
    return readProperties(new Reader(this.bytes, this.start), this.origin!.source!.blobs);
  }

  private keepProperties(): readonly Property[] {
    const properties = (this.decodedProperties = this.readProperties());
    const bytes = properties.reduce((sum, property) => sum + sizeOf(property), 0);
    this.origin!.source!.charge(this.origin!, bytes);
    return properties;
  }

  private keepChildren(): Page {
    const page = (this.decodedChildren = this.peekChildren());
    if (this.firstChild) page.slots[page.names.indexOf(this.firstName!)] = this.firstChild;
    this.origin!.source!.charge(this.origin!, PAGE_BYTES + page.names.length * CHILD_BYTES);
    return page;
  }
}

function sizeOf({ isArray, value }: Property): number {
  return PROPERTY_BYTES + (isArray ? ((value as []).length * PROPERTY_BYTES) / 2 : 0);
}

export const EMPTY_NODE = new Node([], EMPTY_PAGE);
export const MISSING_NODE = new Node([], EMPTY_PAGE);

const NO_ENTRIES: readonly ChildNodeEntry[] = Object.freeze([]);

/** Accepts any implementation of `NodeState`, by copying one that is not ours. */
export function toNode(state: NodeState, depth = 0): Node {
  if (state instanceof Node) return state.content;
  if (typeof state?.getChildNodeEntries !== 'function') {
    throw new StoreError(
      'INVALID_ARGUMENT',
      'Expected a NodeState. For a builder, pass builder.getNodeState().',
    );
  }
  if (!state.exists()) return MISSING_NODE;
  if (depth > MAX_DEPTH) throw tooDeep('the given state');
  const properties = Array.from(state.getProperties(), (p) =>
    createProperty(p.name, p.value, p.type),
  );
  const children = Array.from(state.getChildNodeEntries(), ({ name, state: child }) => {
    checkName(name);
    return { name, after: toNode(child, depth + 1) };
  });
  return new Node(sortNamed(properties), editChildren(EMPTY_PAGE, sortNamed(children)));
}
