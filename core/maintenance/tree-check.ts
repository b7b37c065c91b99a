/** Reads every record of some trees once, and carries on past those that are damaged. */
import { hasCode, type StoreError } from '../base/errors.js';
import { pacer } from '../base/pacer.js';
import type { Binary } from '../tree/blob.js';
import type { Delta } from '../tree/delta.js';
import { Node } from '../tree/node.js';
import type { Page, Slot } from '../tree/page.js';
import { joinPath } from '../paths/path.js';
import { binariesOf, type Property } from '../tree/property.js';
import { Ref } from '../tree/ref.js';

export interface CheckProblem {
  readonly code: StoreError['code'];
  readonly message: string;
  /** The node or binary property that cannot be read. Absent for damage outside any tree. */
  readonly path?: string;
  /** Given if the head is not affected: an earlier revision that is. */
  readonly revision?: string;
  /** The mount whose source is damaged. */
  readonly mount?: string;
}

/** Throws a `StoreError` for a binary that is not sound. */
export type BinaryCheck = (binary: Binary) => Promise<void>;

/** Whether `error` is a finding about the data, and not a reason to stop. */
function isDamage(error: unknown): error is StoreError {
  return hasCode(error, 'CORRUPT', 'BLOB_NOT_FOUND', 'IO_ERROR');
}

export class TreeCheck {
  /** The keys of the records with no damage in or below them. The others are read for each path. */
  readonly records = new Set<string>();
  /** By id, with the fault of each that has one. */
  readonly binaries = new Map<string, StoreError | undefined>();
  /** What is being read, unless it is the head. */
  revision: string | undefined = undefined;
  private readonly found = new Map<string, CheckProblem>();
  /** Counts repeats too. */
  private faults = 0;

  /** @param signal stops the check, which then throws its reason. */
  constructor(
    private readonly checkBinary: BinaryCheck,
    private readonly signal?: AbortSignal,
  ) {}

  get problems(): CheckProblem[] {
    return [...this.found.values()];
  }

  report({ code, message }: Pick<StoreError, 'code' | 'message'>, path?: string): void {
    const { revision, found } = this;
    const key = `${message}\0${path}`;
    this.faults++;
    if (found.has(key)) return;
    found.set(key, { code, message, ...(path && { path }), ...(revision && { revision }) });
  }

  /** Undefined if `read` met damage, which is reported. */
  async attempt<T>(read: () => T | Promise<T>, path?: string): Promise<T | undefined> {
    this.signal?.throwIfAborted();
    try {
      return await read();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.report(error, path);
      return undefined;
    }
  }

  /** A root is a record however small it is, unless it is in memory. */
  root(root: Node): Promise<void> {
    return this.slot(root.bytes === '' ? root : root.origin!, '/');
  }

  async delta({ properties, children }: Delta, path = '/'): Promise<void> {
    for (const { after } of properties)
      if (after?.type === 'Binary') await this.binary(after, path);
    for (const { name, after, delta } of children) {
      if (delta) await this.delta(delta, joinPath(path, name));
      else if (after) await this.slot(after, joinPath(path, name));
    }
  }

  private async slot(slot: Slot, path: string): Promise<void> {
    const ref = slot instanceof Ref ? slot : slot.ref;
    if (ref === undefined) return this.inside(slot as Node | Page, path);
    if (this.records.has(ref.key)) return;
    if (pacer.isDue()) await pacer.pause();
    const { faults } = this;
    const loaded = await this.attempt(() => ref.source!.load(ref, false), path);
    if (loaded === undefined) return;
    await this.inside(loaded.value!, path);
    if (this.faults === faults) this.records.add(loaded.key);
  }

  private async inside(item: Node | Page, path: string): Promise<void> {
    if (item instanceof Node) {
      for (const property of item.getProperties()) {
        if (property.type === 'Binary') await this.binary(property, path);
      }
    }
    const { level, names, slots } = item instanceof Node ? item.peekChildren() : item;
    for (let i = 0; i < slots.length; i++) {
      await this.slot(slots[i], level === 0 ? joinPath(path, names[i]) : path);
    }
  }

  private async binary(property: Property, path: string): Promise<void> {
    for (const binary of binariesOf(property)) {
      if (!this.binaries.has(binary.id)) {
        const fault = await this.checkBinary(binary).then(
          () => undefined,
          (error: Error) => (isDamage(error) ? error : Promise.reject(error)),
        );
        this.binaries.set(binary.id, fault);
      }
      const fault = this.binaries.get(binary.id);
      if (fault) this.report(fault, joinPath(path, property.name));
    }
  }
}
