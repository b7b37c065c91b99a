/** What one request, and all clients together, may cost. */
import { StoreError } from '../../core/base/errors.js';
import { checkOptions } from '../../core/base/options.js';

export interface ServerLimits {
  /** Of a JSON or JSOP body. */
  readonly bodyBytes: number;
  /** Of one uploaded binary. */
  readonly binaryBytes: number;
  /** Of a JSON response. */
  readonly resultBytes: number;
  /** Nodes, rows or changes in one response. */
  readonly resultItems: number;
  /** Nodes and index entries that one query examines. */
  readonly queryReads: number;
  readonly connections: number;
  /** How long `close` waits for requests under way. */
  readonly drainMs: number;
}

const DEFAULTS: ServerLimits = {
  bodyBytes: 8 * 2 ** 20,
  binaryBytes: 5 * 2 ** 30,
  resultBytes: 32 * 2 ** 20,
  resultItems: 10_000,
  queryReads: 1_000_000,
  connections: 1024,
  drainMs: 10_000,
};

export function resolveLimits(given: Partial<ServerLimits> = {}): ServerLimits {
  checkOptions('"limits"', given, Object.keys(DEFAULTS) as (keyof ServerLimits)[]);
  const limits = { ...DEFAULTS, ...given };
  for (const [name, value] of Object.entries(limits)) {
    if (Number.isSafeInteger(value) && value > 0) continue;
    throw new StoreError('INVALID_ARGUMENT', `Give the limit ${name} as a whole number above 0.`);
  }
  return limits;
}

export function resultTooLarge(limit: number, unit: string): StoreError {
  return new StoreError(
    'LIMIT_EXCEEDED',
    `The result passes the limit of ${limit} ${unit}. Ask for less at a time.`,
  );
}
