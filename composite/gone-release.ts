/** Stands in for a release that cannot be opened, so that the rest of a revision stays readable. */
import type { StoreError } from '../core/base/errors.js';
import { Node } from '../core/tree/node.js';
import { EMPTY_PAGE, type Page } from '../core/tree/page.js';
import type { Property } from '../core/tree/property.js';

const releases = new Map<string, GoneNode>();

/** Reading it throws. Two trees that hold the same one compare as equal there, unread. */
export class GoneNode extends Node {
  private readonly places = new Map<string, GoneNode>();

  private constructor(private readonly reason: StoreError) {
    super([], EMPTY_PAGE);
  }

  /** The same for every store of the process, so that trees of two openings compare as well. */
  static of(hash: string, reason: StoreError): GoneNode {
    const key = `${hash} ${reason.message}`;
    if (!releases.has(key)) releases.set(key, new GoneNode(reason));
    return releases.get(key)!;
  }

  /** The node for one mount point of the release. */
  at(path: string): GoneNode {
    if (!this.places.has(path)) this.places.set(path, new GoneNode(this.reason));
    return this.places.get(path)!;
  }

  override get properties(): readonly Property[] {
    throw this.reason;
  }

  override get children(): Page {
    throw this.reason;
  }

  override getProperty(): never {
    throw this.reason;
  }

  override getPropertyCount(): never {
    throw this.reason;
  }

  override getProperties(): never {
    throw this.reason;
  }

  override getChildNode(): never {
    throw this.reason;
  }

  override peekChildren(): never {
    throw this.reason;
  }
}
