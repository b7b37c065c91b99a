/** Opens an engine as a member of its cluster. */
import { hasCode } from '../base/errors.js';
import { joinValues } from './values.js';
import type { Engine } from '../engine/engine.js';
import type { Host } from './follower.js';

/**
 * `resume` reads the replica, and is false if there is none. `seed` gives a new, empty engine.
 * False if there is no shared history, and this member may not start one.
 */
export async function joinCluster(
  { engine, queue }: Host,
  resume: () => Promise<boolean>,
  seed: () => Engine,
): Promise<boolean> {
  const replication = engine.replication!;
  const hasReplica = await resume().catch((error: unknown) => {
    // A damaged replica is built again.
    if (hasCode(error, 'CORRUPT')) return false;
    throw error;
  });
  try {
    if (!(await replication.start(hasReplica, seed))) return false;
    await joinValues(engine, engine.shared!);
    return true;
  } catch (error) {
    replication.stop();
    await queue.ended;
    await engine.writes.flush().catch(() => undefined);
    throw error;
  }
}
