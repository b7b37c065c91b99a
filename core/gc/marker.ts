/** Finds the records and binaries that revisions reach. It reads past the cache, and paces itself. */
import type { Binary } from '../tree/blob.js';
import { decodeRecord } from '../tree/codec/decoder.js';
import type { Delta } from '../tree/delta.js';
import { Node } from '../tree/node.js';
import type { Page, Slot } from '../tree/page.js';
import { valuesOf, type Property } from '../tree/property.js';
import { Ref } from '../tree/ref.js';
import type { Engine } from '../engine/engine.js';
import { pacer } from '../base/pacer.js';
import { KeySet } from '../base/key-set.js';

export class Marker {
  /** A record is added after all that is below it, so a failure leaves no false mark. */
  readonly marks = new KeySet();

  constructor(
    private readonly engine: Engine,
    /** It may hear an id more than once. */
    private readonly onBinary: (id: string) => void,
  ) {}

  async record(key: string): Promise<void> {
    if (this.marks.has(key)) return;
    if (pacer.isDue()) await this.pause();
    const { records } = this.engine;
    const below: string[] = [];
    const bytes = records.read(key).toString('latin1');
    this.inside(decodeRecord(bytes, new Ref(key, records, 1)), below);
    for (const child of below) if (!this.marks.has(child)) await this.record(child);
    this.marks.add(key);
  }

  async tree(root: Node): Promise<void> {
    const keys: string[] = [];
    this.slot(root, keys);
    // A small root is a record too, though its node does not say so.
    if (root.origin?.key && root.start === 1) keys.push(root.origin.key);
    for (const key of keys) await this.record(key);
  }

  async delta(delta: Delta): Promise<void> {
    const keys: string[] = [];
    this.changes(delta, keys);
    for (const key of keys) await this.record(key);
  }

  /** What one commit added. */
  async entry(sequence: number): Promise<void> {
    if (pacer.isDue()) await this.pause();
    const { journal } = this.engine;
    const entry = journal.entryAt(sequence);
    return entry.root ? this.record(entry.root.key) : this.delta(journal.deltaOf(entry));
  }

  private async pause(): Promise<void> {
    await pacer.pause();
    this.engine.checkNotClosing();
  }

  private changes({ properties, children }: Delta, keys: string[]): void {
    for (const { after } of properties) if (after) this.property(after);
    for (const { after, delta } of children) {
      if (delta) this.changes(delta, keys);
      else if (after) this.slot(after, keys);
    }
  }

  private slot(slot: Slot, keys: string[]): void {
    const ref = slot instanceof Ref ? slot : slot.bytes === '' ? undefined : slot.ref;
    if (ref === undefined) this.inside(slot as Node | Page, keys);
    else if (ref.source === this.engine.records) keys.push(ref.key);
  }

  private inside(item: Node | Page, keys: string[]): void {
    if (item instanceof Node) for (const property of item.getProperties()) this.property(property);
    for (const slot of (item instanceof Node ? item.peekChildren() : item).slots) {
      this.slot(slot, keys);
    }
  }

  private property(property: Property): void {
    if (property.type !== 'Binary') return;
    for (const { id } of valuesOf(property) as Binary[]) this.onBinary(id);
  }
}
