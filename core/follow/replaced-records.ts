/** Without this, a follower's cache would fill up with the records of snapshots that it has left. */
import type { Steps } from '../base/steps.js';
import { namedInside } from '../journal/copy-reachable.js';
import type { Records } from '../journal/records.js';
import { Ref } from '../tree/ref.js';

/** Of a larger difference, the rest is left to the cache's budget. */
const MAX_READS = 50_000;

/** Takes out of the cache what the tree under `before` has, and the one under `after` has not. */
export function* evictReplaced(records: Records, before: Ref, after: Ref): Steps<void> {
  const [old, current] = [before, after].map((ref) => new Map([[ref.key, ref]]));
  for (let reads = 0; ;) {
    for (const key of old.keys()) if (current.delete(key)) old.delete(key);
    if (old.size === 0) return;
    // From the top down on both sides, so that what they share meets before it is read.
    const top = [...old.values(), ...current.values()].reduce(
      (max, ref) => Math.max(max, ref.height),
      0,
    );
    for (const side of [old, current]) {
      for (const ref of [...side.values()].filter(({ height }) => height === top)) {
        if (++reads > MAX_READS) return;
        side.delete(ref.key);
        const wasCached = records.cache.get(ref.key) !== undefined;
        for (const below of namedInside(records.load(ref, false).value!)) {
          if (below instanceof Ref) side.set(below.key, below);
        }
        if (side === old || !wasCached) records.cache.remove(ref.key);
        yield;
      }
    }
  }
}
