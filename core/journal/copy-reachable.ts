/**
 * The one way to copy records: from the top down to find what is needed, and from the bottom up to
 * write it. A copy that is cut short thus leaves no record without all that is below it.
 */
import { pacer } from '../base/pacer.js';
import { Binary } from '../tree/blob.js';
import { Node } from '../tree/node.js';
import type { Page, Slot } from '../tree/page.js';
import { binariesOf } from '../tree/property.js';
import { Ref } from '../tree/ref.js';

/** Repeats are passed over while they are among this many recent items. */
const REMEMBERED = 50_000;

export interface FoundRecord<Name> {
  /** The records and binaries that it names, as far as they are to be copied. */
  readonly below: Iterable<Name | Binary>;
  /** Called when it is written, so a source need not hold the bytes meanwhile. */
  bytes(): Buffer;
}

/** A record's `Name` is its key, or a reference that also says which store has it. */
export interface CopySource<Name> {
  /** How many records to ask the source and the sink about at once. By default 1. */
  readonly batchSize?: number;
  /** In the order asked. It throws for one that is missing or damaged. */
  read(names: Name[]): FoundRecord<Name>[] | Promise<FoundRecord<Name>[]>;
}

/** A sink that may have a record without all that is below it gives neither `has` nor `missing`. */
export interface CopySink<Name> {
  /** Whether to skip a record and all below it. */
  has?(name: Name): boolean;
  /** The same question for a sink that is far away: those of a batch that it lacks. */
  missing?(names: Name[]): Promise<Name[]>;
  /** It may hold records back, if it keeps their order. It may be given one twice. */
  put(name: Name, record: FoundRecord<Name>): void | Promise<void>;
  putBinary?(binary: Binary): Promise<void>;
}

/**
 * Gives `sink` all that `roots` reach. Memory holds one batch for each level of the tree.
 * @param done recent keys and ids, for a caller that copies in several calls.
 */
export function copyReachable<Name extends string | Ref>(
  source: CopySource<Name>,
  sink: CopySink<Name>,
  roots: Iterable<Name | Binary>,
  done = new Set<string>(),
): Promise<void> {
  const { batchSize = 1 } = source;
  const remember = (id: string): void => {
    if (done.size >= REMEMBERED) done.clear();
    done.add(id);
  };
  const copyBatch = async (batch: Name[]): Promise<void> => {
    const names = sink.missing ? await sink.missing(batch) : batch;
    const found = names.length === 0 ? [] : await source.read(names);
    await visit(found.length === 1 ? found[0].below : found.flatMap(({ below }) => [...below]));
    for (let i = 0; i < names.length; i++) {
      // One of a batch may be below another, and has then been written before it.
      if (done.has(idOf(names[i]))) continue;
      await sink.put(names[i], found[i]);
      remember(idOf(names[i]));
      if (pacer.isDue()) await pacer.pause();
    }
  };
  const visit = async (items: Iterable<Name | Binary>): Promise<void> => {
    let batch: Name[] = [];
    for (const item of items) {
      if (done.has(idOf(item))) continue;
      if (item instanceof Binary) {
        await sink.putBinary?.(item);
        remember(item.id);
      } else if (!batch.includes(item) && !sink.has?.(item) && batch.push(item) >= batchSize) {
        await copyBatch(batch);
        batch = [];
      }
    }
    if (batch.length > 0) await copyBatch(batch);
  };
  return visit(roots);
}

/** Reads each record from the store that its reference names, past the cache. */
export function recordsBehind(below: (record: Node | Page) => (Ref | Binary)[]): CopySource<Ref> {
  const find = (ref: Ref): FoundRecord<Ref> => {
    const record = ref.value?.bytes ? ref.value : ref.source!.load(ref, false).value!;
    return { below: below(record), bytes: () => Buffer.from(record.bytes, 'latin1') };
  };
  return { read: (refs) => refs.map(find) };
}

/** The topmost records and the binaries that a subtree names, from its inlined nodes too. */
export function namedBy(slot: Slot, found: (Ref | Binary)[] = []): (Ref | Binary)[] {
  if (slot instanceof Ref) found.push(slot);
  else if (slot.bytes !== '' && slot.ref?.source) found.push(slot.ref);
  else namedInside(slot, found);
  return found;
}

/** As `namedBy`, even if `item` is a record itself. */
export function namedInside(item: Node | Page, found: (Ref | Binary)[] = []): (Ref | Binary)[] {
  for (const property of item instanceof Node ? item.getProperties() : []) {
    for (const binary of binariesOf(property)) found.push(binary);
  }
  for (const slot of (item instanceof Node ? item.peekChildren() : item).slots)
    namedBy(slot, found);
  return found;
}

function idOf(item: string | Ref | Binary): string {
  return typeof item === 'string' ? item : item instanceof Binary ? item.id : item.key;
}
