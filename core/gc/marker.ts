/** Finds the records and binaries that revisions reach. It reads past the cache, and paces itself. */
import type { Binary } from '../tree/blob.js';
import { decodeRecord } from '../tree/codec/decoder.js';
import { isEmpty, type Delta } from '../tree/delta.js';
import type { Node } from '../tree/node.js';
import { binariesOf } from '../tree/property.js';
import { Ref } from '../tree/ref.js';
import type { Workspace } from '../tree/workspace.js';
import type { Engine } from '../engine/engine.js';
import { namedBy, namedInside } from '../journal/copy-reachable.js';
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
    const bytes = records.read(key).toString('latin1');
    await this.all(namedInside(decodeRecord(bytes, new Ref(key, records, 1))));
    this.marks.add(key);
  }

  tree(root: Node): Promise<void> {
    return this.all(namedByTree(root));
  }

  /** What one commit added. */
  async entry(sequence: number): Promise<void> {
    if (pacer.isDue()) await this.pause();
    const { journal } = this.engine;
    const entry = journal.entryAt(sequence);
    return entry.root
      ? this.record(entry.root.key)
      : this.all(namedByDelta(journal.deltaOf(entry)));
  }

  private async pause(): Promise<void> {
    await pacer.pause();
    this.engine.checkNotClosing();
  }

  async all(named: readonly (Ref | Binary)[]): Promise<void> {
    const { records } = this.engine;
    for (const item of named) {
      if (!(item instanceof Ref)) this.onBinary(item.id);
      else if (item.source === records && !this.marks.has(item.key)) await this.record(item.key);
    }
  }
}

/** Its edits, and their base, which the merge compares with wherever others have committed since. */
export function namedByBuilder({ root, base }: Workspace): (Ref | Binary)[] {
  const delta = root.delta();
  return isEmpty(delta) ? [] : namedByDelta(delta).concat(namedByTree(base.content));
}

function namedByTree(root: Node): (Ref | Binary)[] {
  const found = namedBy(root);
  // A small root is a record too, though its node does not say so.
  if (root.origin?.key && root.start === 1) found.push(root.origin);
  return found;
}

function namedByDelta(delta: Delta, found: (Ref | Binary)[] = []): (Ref | Binary)[] {
  for (const { after } of delta.properties) {
    for (const binary of after ? binariesOf(after) : []) found.push(binary);
  }
  for (const { after, delta: below } of delta.children) {
    if (below) namedByDelta(below, found);
    else if (after) namedBy(after, found);
  }
  return found;
}
