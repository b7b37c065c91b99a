import type { Ref } from '../tree/ref.js';

/** Decoded records under a byte budget. One that was used since the hand last passed it stays. */
export class RecordCache {
  bytes = 0;
  private readonly refs = new Map<string, Ref>();
  private hand: Iterator<Ref> | undefined = undefined;

  constructor(readonly budget: number) {}

  get(key: string): Ref | undefined {
    return this.refs.get(key);
  }

  add(ref: Ref, bytes: number): void {
    this.makeRoom(bytes);
    this.refs.set(ref.key, ref);
    this.bytes += ref.bytes = bytes;
  }

  charge(ref: Ref, bytes: number): void {
    if (ref.bytes === 0) return;
    ref.bytes += bytes;
    this.bytes += bytes;
    this.makeRoom(0);
  }

  remove(key: string): void {
    const ref = this.refs.get(key);
    if (ref) this.evict(ref);
  }

  clear(): void {
    for (const ref of this.refs.values()) this.evict(ref);
    this.hand = undefined;
  }

  private makeRoom(bytes: number): void {
    this.shrinkTo(this.budget - bytes);
  }

  shrinkTo(bytes: number): void {
    while (this.bytes > bytes && this.refs.size > 0) {
      const next = (this.hand ??= this.refs.values()).next();
      if (next.done) this.hand = undefined;
      else if (next.value.used) next.value.used = false;
      else this.evict(next.value);
    }
  }

  private evict(ref: Ref): void {
    this.refs.delete(ref.key);
    this.bytes -= ref.bytes;
    ref.bytes = 0;
    ref.value = undefined;
  }
}
