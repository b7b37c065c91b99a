/** Reaches the process that owns an instance. */
import { connect } from 'node:net';
import { StoreError } from '../../core/base/errors.js';
import { PROTOCOL, readAddress } from './address.js';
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
  if (address.protocol !== PROTOCOL) {
    if (!(await isListening(address.socket))) return undefined;
    throw new StoreError(
      'STORE_LOCKED',
      `Another version of composite-node-store holds ${dir}, and cannot take requests from this ` +
        'one. Nothing was saved. Restart that process with this version, or use its cns.',
    );
  }
  const wire = new Wire(connect({ path: address.socket }));
  wire.send({ token: address.token, request });
  if ((await wire.receive()) === undefined) {
    wire.close();
    return undefined;
  }
  wire.send({ start: true });
  return wire;
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path }, () => resolve(socket.destroy().destroyed));
    socket.on('error', () => resolve(false));
  });
}

export function ownerLost(dir: string): StoreError {
  return new StoreError(
    'COMMIT_UNKNOWN',
    `The process that held ${dir} stopped before it answered. See in "cns log" whether the change was saved.`,
  );
}
