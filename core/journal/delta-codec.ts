/** A delta as bytes. An added subtree is written as a record's child is: inline, or by reference. */
import { readSlot } from '../tree/codec/decoder.js';
import type { Encoder } from '../tree/codec/encoder.js';
import { readProperty, writeProperty } from '../tree/codec/properties.js';
import type { Reader } from '../tree/codec/reader.js';
import type { PropertyChange } from '../tree/compare.js';
import { editOf, type ChildChange, type Delta } from '../tree/delta.js';
import type { Node } from '../tree/node.js';
import type { Slot } from '../tree/page.js';
import { Ref } from '../tree/ref.js';

const REMOVE = 0;
const SET = 1;
const EDIT = 2;

/** Gives up, returning false, once the encoder holds more than `limit` bytes. */
export function writeDelta(encoder: Encoder, delta: Delta, limit: number): boolean {
  encoder.varint(delta.properties.length);
  for (const { name, after } of delta.properties) {
    encoder.byte(after ? SET : REMOVE);
    if (after) writeProperty(encoder, after);
    else encoder.string(name);
  }
  encoder.varint(delta.children.length);
  for (const { name, after, delta: below } of delta.children) {
    encoder.byte(below ? EDIT : after ? SET : REMOVE);
    encoder.string(name);
    if (below) writeDelta(encoder, below, limit);
    else if (after) encoder.slot(after);
    if (encoder.position > limit) return false;
  }
  return encoder.position <= limit;
}

/** The subtrees that a delta adds, none of them loaded. */
export function slotsInDelta(reader: Reader, origin: Ref, slots: Slot[] = []): Slot[] {
  for (let left = reader.varint(); left > 0; left--) {
    if (reader.byte() === SET) readProperty(reader, origin.source!.blobs);
    else reader.string();
  }
  for (let left = reader.varint(); left > 0; left--) {
    const kind = reader.byte();
    reader.string();
    if (kind === EDIT) slotsInDelta(reader, origin, slots);
    else if (kind === SET) slots.push(readSlot(reader, origin));
  }
  return slots;
}

/** `origin` stands for the journal entry, and gives the store. */
export function readDelta(reader: Reader, origin: Ref): Delta {
  const source = origin.source!;
  const properties: PropertyChange[] = [];
  for (let left = reader.varint(); left > 0; left--) {
    const after = reader.byte() === SET ? readProperty(reader, source.blobs) : undefined;
    properties.push({ name: after?.name ?? reader.string(), before: undefined, after });
  }
  const children: ChildChange[] = [];
  for (let left = reader.varint(); left > 0; left--) {
    const kind = reader.byte();
    const name = reader.string();
    if (kind === EDIT) {
      children.push(editOf(name, undefined, readDelta(reader, origin)));
      continue;
    }
    const slot = kind === SET ? readSlot(reader, origin) : undefined;
    const after = slot instanceof Ref ? (source.load(slot, false).value as Node) : slot;
    children.push({ name, before: undefined, after, delta: undefined });
  }
  return { properties, children };
}
