/** Reaches the server that holds an instance. */
import { connect } from 'node:net';
import { StoreError } from '../../core/base/errors.js';
import { readAddress } from './address.js';
import { Wire, type Request } from './wire.js';

/**
 * Resolves when the server starts on the request. The caller closes the wire.
 * @returns undefined if no server takes it, in which case nothing was done.
 */
export async function askServer(dir: string, request: Request): Promise<Wire | undefined> {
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

export function serverLost(dir: string): StoreError {
  return new StoreError(
    'COMMIT_UNKNOWN',
    `The server of ${dir} stopped before it answered. See in "cns log" whether the change was saved.`,
  );
}
