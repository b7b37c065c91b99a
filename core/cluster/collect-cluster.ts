/** Collects a cluster from one member: its replica, the shared storage, and then the binaries. */
import { StoreError } from '../base/errors.js';
import { collectRecords } from '../gc/collect.js';
import type { CollectOptions, CollectResult } from '../gc/collect.js';
import type { Engine } from '../engine/engine.js';
import { collectShared } from './collect-shared.js';

/** A dry run counts the replica's records. @throws STORE_LOCKED while another member collects. */
export async function collectCluster(
  engine: Engine,
  options: CollectOptions,
): Promise<CollectResult> {
  const values = engine.checkpoints.cluster!;
  await engine.catchUp();
  if (options.dryRun) return collectRecords(engine, options);
  const lease = await values.shared.lease('collection');
  if (!lease) {
    const message = 'Another member is collecting the cluster. Try again when it has finished.';
    throw new StoreError('STORE_LOCKED', message);
  }
  const checkLease = (): void => {
    if (!lease.lost.aborted) return;
    const message = 'The collection lost its connection, and stopped safely. Collect again.';
    throw new StoreError('STORE_UNAVAILABLE', message);
  };
  const announce = (isFinal: boolean): Promise<void> => {
    checkLease();
    const { first, kept = [] } = engine.journal.meta;
    return values.announce({ first, kept }, isFinal);
  };
  try {
    let swept = {};
    const local = await collectRecords(engine, {
      ...options,
      onExpired: () => announce(false),
      async sweepBinaries(exclusively) {
        await announce(true);
        swept = await collectShared(engine);
        // A commit that touched its binaries before this run began is now marked, or made again.
        await values.shared.fence();
        await engine.catchUp();
        await options.sweepBinaries?.((work) => (checkLease(), exclusively(work)));
      },
    });
    return { ...local, ...swept };
  } finally {
    await lease.release();
  }
}
