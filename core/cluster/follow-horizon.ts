/** Collects a member's replica in the background, once another member has collected the cluster. */
import { hasCode, messageOf } from '../base/errors.js';
import type { Horizon } from './values.js';
import type { Engine } from '../engine/engine.js';
import { revisionId } from '../journal/revision.js';
import { collectRecords } from '../gc/collect.js';

const PASSING = ['STORE_CLOSED', 'STORE_UNAVAILABLE', 'INVALID_STATE'];

/** Call the result with each horizon that is seen. */
export function followHorizon(engine: Engine): (horizon: Horizon | undefined) => void {
  let followed = -1;
  return (horizon) => {
    if (engine.readOnly || !horizon) return;
    const { first, kept } = horizon;
    const { journal, head } = engine;
    if (first <= Math.max(followed, journal.meta.first) || first > head.sequence) return;
    followed = first;
    const pinned = async (): Promise<string[]> =>
      kept
        .filter((sequence) => journal.isKept(sequence))
        .map((sequence) => revisionId(sequence, journal.entryAt(sequence).chain));
    collectRecords(engine, { keepSince: 0, keepFrom: first, pinned }).catch((error: unknown) => {
      if (hasCode(error, ...PASSING)) followed = -1;
      else process.emitWarning(`The replica was not collected: ${messageOf(error)}`);
    });
  };
}
