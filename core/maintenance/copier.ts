/** Stages another store's records and binaries in a target. No revision names them yet. */
import { copyReachable, namedInside, recordsBehind } from '../journal/copy-reachable.js';
import type { CopySink, FoundRecord } from '../journal/copy-reachable.js';
import type { Records } from '../journal/records.js';
import { Binary } from '../tree/blob.js';
import type { Node } from '../tree/node.js';
import { binariesOf, Property } from '../tree/property.js';
import type { Ref } from '../tree/ref.js';

/** Binaries that are written at once. Each waits for its own fsyncs. */
const PARALLEL = 8;

export interface CopyCounts {
  /** Stored records that were copied as they are. */
  records: number;
  /** Those that the target had already, as it does after an interrupted run. */
  recordsFound: number;
  binaries: number;
  binaryBytes: number;
  /** Binaries that the target's data store had already. */
  binariesFound: number;
}

export function noCopies(): CopyCounts {
  return { records: 0, recordsFound: 0, binaries: 0, binaryBytes: 0, binariesFound: 0 };
}

export interface CopyListener {
  beforeBinary?(): void;
  progress?(): void;
}

export class Copier implements CopySink<Ref> {
  private readonly done = new Set<string>();
  private readonly writing = new Set<Promise<void>>();
  private failure: { error: unknown } | undefined = undefined;

  constructor(
    private readonly records: Records,
    private readonly counts: CopyCounts,
    private readonly listener: CopyListener = {},
  ) {}

  /** The same subtree, read from the target. `ref` is a node's own record. */
  async subtree(ref: Ref, height: number): Promise<Node> {
    await this.copy([ref]);
    return this.records.root(ref.key, height);
  }

  /** The same property, with its binaries read from the target. */
  async property(property: Property): Promise<Property> {
    if (property.type !== 'Binary') return property;
    const binaries = binariesOf(property);
    await this.copy(binaries);
    const values = binaries.map(({ id, length }) => new Binary(id, length, this.records.blobs));
    const { name, isArray } = property;
    return new Property(name, 'Binary', isArray, isArray ? Object.freeze(values) : values[0]);
  }

  /** Moves a node out of memory. All that it names must be the target's. */
  save(node: Node): Promise<Node> {
    return this.records.moveOutOfMemory(node);
  }

  /** Resolves once every binary is durable. Nothing may be committed before that. */
  async finish(): Promise<void> {
    await Promise.all(this.writing);
    if (this.failure) throw this.failure.error;
  }

  /** A record that is there is still walked: collection may have taken what lies below it. */
  async put({ key }: Ref, record: FoundRecord<Ref>): Promise<void> {
    const { records, counts } = this;
    if (records.has(key) && !records.barrier.doubts(key)) counts.recordsFound++;
    else {
      records.put(key, record.bytes());
      counts.records++;
    }
    if (!records.sliceIsFull) return;
    await records.endSlice();
    this.listener.progress?.();
  }

  async putBinary(binary: Binary): Promise<void> {
    if (this.writing.size >= PARALLEL) await Promise.race(this.writing);
    if (this.failure) throw this.failure.error;
    const write: Promise<void> = this.store(binary)
      .catch((error: unknown) => void (this.failure ??= { error }))
      .finally(() => this.writing.delete(write));
    this.writing.add(write);
  }

  private async store(binary: Binary): Promise<void> {
    if (await this.claim(binary)) this.counts.binariesFound++;
    else {
      this.listener.beforeBinary?.();
      await this.records.blobs.put(binary.stream());
      this.counts.binaries++;
      this.counts.binaryBytes += binary.length;
    }
    this.listener.progress?.();
  }

  /** Touched, it is safe from collection. One that a clone is only lent is not. */
  private async claim({ id, length }: Binary): Promise<boolean> {
    const { blobs } = this.records;
    if ((await blobs.stat(id))?.length !== length) return false;
    if (blobs.homeOf && (await blobs.homeOf(id)) !== blobs) return false;
    return blobs.touch?.(id) ?? true;
  }

  private copy(roots: readonly (Ref | Binary)[]): Promise<void> {
    return copyReachable<Ref>(recordsBehind(namedInside), this, roots, this.done);
  }
}
