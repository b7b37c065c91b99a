import { performance } from 'node:perf_hooks';

/** Resolves to the `seconds` that `work` took, and its `result`. */
export async function timed<T>(work: () => T) {
  const started = performance.now();
  const result = await work();
  return { seconds: (performance.now() - started) / 1000, result };
}

/** A count of operations. It shrinks with a small tree, and does not grow with a large one. */
export const scaled = (count: number, size: number) => Math.ceil(count * Math.min(size, 1));
