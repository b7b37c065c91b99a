/** The records that an entry or a record names directly, found without loading any. */
import { decodeRecord } from '../tree/codec/decoder.js';
import { Node } from '../tree/node.js';
import type { Page, Slot } from '../tree/page.js';
import { Ref } from '../tree/ref.js';
import type { CopySource, FoundRecord } from '../journal/copy-reachable.js';
import { slotsInDelta } from '../journal/delta-codec.js';
import { readEntry } from '../journal/journal-entry.js';
import type { Records } from '../journal/records.js';

/** A larger record is read again when it is written, so that a batch stays small. */
const HELD_BYTES = 4096;

/** The entry must match its hash. */
export function namedByEntry(records: Records, bytes: Buffer): string[] {
  const { root, body } = readEntry(bytes)!;
  return root ? [root.key] : slotsInDelta(body, new Ref('', records, 0)).flatMap(namedBySlot);
}

export function namedByRecord(records: Records, bytes: Buffer): string[] {
  return namedInside(decodeRecord(bytes.toString('latin1'), new Ref('', records, 1)));
}

/** A store's records by key, without their binaries. Each is verified. */
export function recordsOf(records: Records): CopySource<string> {
  const find = (key: string): FoundRecord<string> => {
    const bytes = records.read(key);
    const held = bytes.length <= HELD_BYTES ? bytes : undefined;
    return { below: namedByRecord(records, bytes), bytes: () => held ?? records.read(key) };
  };
  return { read: (keys) => keys.map(find) };
}

function namedBySlot(slot: Slot): string[] {
  return slot instanceof Ref ? [slot.key] : namedInside(slot);
}

function namedInside(item: Node | Page): string[] {
  return (item instanceof Node ? item.peekChildren() : item).slots.flatMap(namedBySlot);
}
