/** Reaches the process that owns an instance. */
import { connect } from 'node:net';
import { StoreError } from '../../core/base/errors.js';
import { readAddress } from './address.js';
import { Wire, type Request } from './wire.js';

/**
 * Resolves when the owner starts on the request. The caller closes the wire.
 * @returns undefined if no owner takes it, in which case nothing was done.
 */
export async function askOwner<R extends Request>(
  dir: string,
  request: R,
): Promise<Wire | undefined> {
  const address = await readAddress(dir);
  if (address === undefined) return undefined;
  const wire = new Wire(connect({ path: address.socket }));
  wire.send({ token: address.token, request });
  if ((await wire.receive()) === undefined) {
    wire.close();
    return undefined;
  }
  wire.send({ start: true });
  return wire;
}

export function ownerLost(dir: string): StoreError {
  return new StoreError(
    'COMMIT_UNKNOWN',
    `The process that held ${dir} stopped before it answered. See in "cns log" whether the change was saved.`,
  );
}
