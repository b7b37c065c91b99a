/** What is made of samples: medians, and the proof that all sides did the same work. */
import type { Figure, Sample } from '../types.js';

export const isFigure = (value: Figure): value is number => Number.isFinite(value);

/** `undefined` if there are no values. */
export function median(values: Figure[]): Figure {
  const sorted = values.filter(isFigure).sort((a, b) => a - b);
  if (sorted.length === 0) return undefined;
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A sentence for each sample whose checksum is missing or wrong. */
export function mismatches(samples: Sample[]) {
  return samples.flatMap(({ workload, side, checksum, expected }) => {
    if (checksum === undefined || checksum === null) return `${workload}: ${side} has no checksum.`;
    const first = samples.find((other) => other.workload === workload)!;
    const [wanted, source] =
      expected === undefined ? [first.checksum, first.side] : [expected, 'the model'];
    if (checksum === wanted) return [];
    return `${workload}: ${side} has the checksum ${checksum}, but ${source} has ${wanted}.`;
  });
}
